package postgres

import (
	"context"
	_ "embed"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/meshcache/meshcache/internal/origin/remote"
)

const format = 1

var (
	//go:embed schema.sql
	schema string
	//go:embed stamp.sql
	stamp string
)

// prepare makes the schema unless it is there, and looks for faults in it.
func (db *DB) prepare(ctx context.Context) error {
	conn, err := db.acquire(ctx, db.reads)
	if err != nil {
		return err
	}
	defer release(conn)
	var found faults
	err = pgx.BeginTxFunc(ctx, conn, pgx.TxOptions{BeginQuery: begin}, func(tx pgx.Tx) error {
		err := prepareSchema(ctx, tx)
		if err != nil {
			return err
		}
		if err := db.renewStamp(ctx, tx); err != nil {
			return err
		}
		found, err = findFaults(ctx, tx)
		return err
	})
	if err == nil {
		db.setFaults(found)
	}
	if code(err) == insufficientPrivilege {
		role := pgx.Identifier{db.config.User}.Sanitize()
		return fmt.Errorf("%w: the role %s must own the schema meshcache or be allowed to create it (CREATE SCHEMA meshcache AUTHORIZATION %[2]s), "+
			"or have USAGE on it and rights on its tables: %w", errUnusable, role, err)
	}
	return err
}

// prepareSchema takes a lock, for APs that start together.
func prepareSchema(ctx context.Context, tx pgx.Tx) error {
	if _, err := tx.Exec(ctx, `SELECT pg_advisory_xact_lock(x'6d657368'::integer, 1)`); err != nil {
		return err
	}
	var encoding string
	var hasSchema, hasFormat bool
	err := tx.QueryRow(ctx, `SELECT current_setting('server_encoding'),
		EXISTS (SELECT FROM pg_namespace WHERE nspname = 'meshcache'),
		EXISTS (SELECT FROM pg_tables WHERE schemaname = 'meshcache' AND tablename = 'format')`,
	).Scan(&encoding, &hasSchema, &hasFormat)
	create := stamp + schema + strings.Join(replicaIdentities, ";")
	switch {
	case err != nil:
		return err
	case encoding != "UTF8":
		return fmt.Errorf("%w: its encoding is %s, and keys need UTF8", errUnusable, encoding)
	case hasFormat:
		return checkFormat(ctx, tx)
	case hasSchema: // an administrator made it for us
		_, err = tx.Exec(ctx, create)
	default:
		_, err = tx.Exec(ctx, "CREATE SCHEMA meshcache;"+create)
	}
	if code(err) == duplicateTable {
		return fmt.Errorf("%w: the schema meshcache holds tables of someone else's: %w", errUnusable, err)
	} else if err != nil {
		return err
	}
	_, err = tx.Exec(ctx, insertLineage, -1, remote.NewLineage())
	return err
}

// renewStamp replaces a stamp function that lets writers commit asynchronously. Only its owner can.
func (db *DB) renewStamp(ctx context.Context, tx pgx.Tx) error {
	var outdated bool
	err := tx.QueryRow(ctx, `SELECT EXISTS (SELECT FROM pg_proc
		WHERE oid = to_regprocedure('meshcache.stamp()') AND prosrc NOT LIKE '%synchronous_commit%')`).Scan(&outdated)
	if err != nil || !outdated {
		return err
	}
	err = pgx.BeginFunc(ctx, tx, func(savepoint pgx.Tx) error {
		_, err := savepoint.Exec(ctx, stamp)
		return err
	})
	if code(err) == "" {
		return err
	}
	db.warnOfStamp.Do(func() {
		db.log.Warn("until an AP has started as the owner of PostgreSQL's schema, "+
			"programs that write meshcache.items must keep synchronous_commit on", "err", err)
	})
	return nil
}

func checkFormat(ctx context.Context, tx pgx.Tx) error {
	var found int
	var hidden bool
	err := tx.QueryRow(ctx, `SELECT coalesce(max(version), 0), row_security_active('meshcache.format') FROM meshcache.format`).Scan(&found, &hidden)
	switch {
	case err != nil:
		return err
	case found == 0 && hidden:
		return fmt.Errorf("%w: row-level security hides meshcache.format from the role", errUnusable)
	case found != format:
		return fmt.Errorf("%w: its schema has format %d, and this apserver knows format %d", errUnusable, found, format)
	}
	return nil
}

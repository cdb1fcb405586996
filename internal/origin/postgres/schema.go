package postgres

import (
	"context"
	_ "embed"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
)

const format = 1

//go:embed schema.sql
var schema string

// errUnusable marks a database that no waiting will make usable.
var errUnusable = errors.New("cannot use this database")

// prepare makes the schema unless it is there. The lock is for APs that start together.
func (db *DB) prepare(ctx context.Context) error {
	err := pgx.BeginFunc(ctx, db.reads, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, `SELECT pg_advisory_xact_lock(x'6d657368'::integer, 1)`); err != nil {
			return err
		}
		var encoding string
		var hasSchema, hasFormat bool
		err := tx.QueryRow(ctx, `SELECT current_setting('server_encoding'),
			EXISTS (SELECT FROM pg_namespace WHERE nspname = 'meshcache'),
			EXISTS (SELECT FROM pg_tables WHERE schemaname = 'meshcache' AND tablename = 'format')`,
		).Scan(&encoding, &hasSchema, &hasFormat)
		switch {
		case err != nil:
			return err
		case encoding != "UTF8":
			return fmt.Errorf("%w: its encoding is %s, and keys need UTF8", errUnusable, encoding)
		case hasFormat:
			return checkFormat(ctx, tx)
		case hasSchema: // an administrator made it for us
			_, err = tx.Exec(ctx, schema)
		default:
			_, err = tx.Exec(ctx, "CREATE SCHEMA meshcache;"+schema)
		}
		if code(err) == duplicateTable {
			return fmt.Errorf("%w: the schema meshcache holds tables of someone else's: %w", errUnusable, err)
		}
		return err
	})
	if code(err) == insufficientPrivilege {
		role := pgx.Identifier{db.config.User}.Sanitize()
		return fmt.Errorf("%w: the role %s must own the schema meshcache or be allowed to create it (CREATE SCHEMA meshcache AUTHORIZATION %[2]s): %w",
			errUnusable, role, err)
	}
	return err
}

func checkFormat(ctx context.Context, tx pgx.Tx) error {
	var found int
	if err := tx.QueryRow(ctx, `SELECT coalesce(max(version), 0) FROM meshcache.format`).Scan(&found); err != nil {
		return err
	}
	if found != format {
		return fmt.Errorf("%w: its schema has format %d, and this apserver knows format %d", errUnusable, found, format)
	}
	return nil
}

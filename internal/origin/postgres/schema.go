package postgres

import (
	"context"
	_ "embed"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"
)

const format = 1

//go:embed schema.sql
var schema string

// prepare makes the schema unless it is there.
func (db *DB) prepare(ctx context.Context) error {
	conn, err := db.acquire(ctx, db.reads)
	if err != nil {
		return err
	}
	defer release(conn)
	err = pgx.BeginTxFunc(ctx, conn, pgx.TxOptions{BeginQuery: begin}, func(tx pgx.Tx) error { return prepareSchema(ctx, tx) })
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
	create := schema + strings.Join(replicaIdentities, ";")
	switch {
	case err != nil:
		return err
	case encoding != "UTF8":
		return fmt.Errorf("%w: its encoding is %s, and keys need UTF8", errUnusable, encoding)
	case hasFormat:
		return checkSchema(ctx, tx)
	case hasSchema: // an administrator made it for us
		_, err = tx.Exec(ctx, create)
	default:
		_, err = tx.Exec(ctx, "CREATE SCHEMA meshcache;"+create)
	}
	if code(err) == duplicateTable {
		return fmt.Errorf("%w: the schema meshcache holds tables of someone else's: %w", errUnusable, err)
	}
	return err
}

// faults are the states of a schema in which reads would fail, or be wrong without failing.
// Each query lists the names at fault.
var faults = []struct{ problem, names string }{
	{"the role lacks SELECT on", `
		SELECT name FROM ` + readTables + ` WHERE NOT has_table_privilege(name, 'SELECT')`},
	{"row-level security, with no policy for the role, hides every row of", `
		SELECT name FROM ` + readTables + ` WHERE row_security_active(name) AND NOT EXISTS (
			SELECT FROM pg_policy, unnest(polroles) AS grantee WHERE polrelid = name::regclass AND polpermissive AND polcmd IN ('r', '*')
				AND CASE WHEN grantee = 0 THEN true ELSE pg_has_role(grantee, 'USAGE') END)`},
	{"changes would go unreported, since these triggers are missing or disabled:", `
		SELECT unnest(ARRAY['zz_describe', 'log_row', 'log_truncate', 'stamp']) EXCEPT
		SELECT tgname::text FROM pg_trigger
			WHERE tgrelid IN ('meshcache.items'::regclass, 'meshcache.commits'::regclass) AND tgenabled IN ('A', 'O')`},
}

const readTables = `unnest(ARRAY['meshcache.items', 'meshcache.retired', 'meshcache.commits', 'meshcache.changes']) AS name`

func checkSchema(ctx context.Context, tx pgx.Tx) error {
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
	for _, f := range faults {
		var names []string
		if err := tx.QueryRow(ctx, `SELECT ARRAY(`+f.names+` ORDER BY 1)`).Scan(&names); err != nil {
			return err
		}
		if len(names) > 0 {
			return fmt.Errorf("%w: %s %s", errUnusable, f.problem, strings.Join(names, ", "))
		}
	}
	return nil
}

package postgres

import (
	"context"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"
)

// faults are the states of a schema in which reads would be wrong without failing. An administrator
// may be in the middle of something, so they do not stop an AP. Each lists the names at fault.
type faults struct {
	hidden   string // tables whose every row is hidden from the role
	triggers string // that are missing or disabled
}

const (
	selectHidden = `SELECT name FROM unnest(ARRAY['meshcache.items', 'meshcache.commits', 'meshcache.changes']) AS name
		WHERE row_security_active(name) AND NOT EXISTS (
			SELECT FROM pg_policy, unnest(polroles) AS grantee WHERE polrelid = name::regclass AND polpermissive AND polcmd IN ('r', '*')
				AND CASE WHEN grantee = 0 THEN true ELSE pg_has_role(grantee, 'USAGE') END)`
	selectIdleTriggers = `SELECT unnest(ARRAY['zz_describe', 'log_row', 'log_truncate', 'stamp']) EXCEPT
		SELECT tgname::text FROM pg_trigger
			WHERE tgrelid IN ('meshcache.items'::regclass, 'meshcache.commits'::regclass) AND tgenabled IN ('A', 'O')`
)

func findFaults(ctx context.Context, tx pgx.Tx) (f faults, err error) {
	err = tx.QueryRow(ctx, `SELECT array_to_string(ARRAY(`+selectHidden+` ORDER BY 1), ', '),
		array_to_string(ARRAY(`+selectIdleTriggers+` ORDER BY 1), ', ')`).Scan(&f.hidden, &f.triggers)
	return f, err
}

func (f faults) any() bool { return f != faults{} }

// refusal is the error of a read that would take every item for absent, or nil.
func (f faults) refusal() error {
	if !strings.Contains(f.hidden, "meshcache.items") {
		return nil
	}
	return fmt.Errorf("row-level security, with no policy for the role, hides every row of %s", f.hidden)
}

func (db *DB) currentFaults() faults { return *db.faults.Load() }

func (db *DB) setFaults(f faults) {
	if f == db.currentFaults() {
		return
	}
	db.feed.Report("") // for what went unlogged since the last lookup
	db.faults.Store(&f)
	if f.hidden != "" {
		db.log.Warn("PostgreSQL's row-level security leaves the role no policy, and so hides every row", "tables", f.hidden)
	}
	if f.triggers != "" {
		db.log.Warn("triggers in PostgreSQL are missing or disabled, so what is written meanwhile may be missed", "triggers", f.triggers)
	}
	if !f.any() {
		db.log.Info("PostgreSQL's schema is in order again")
	}
}

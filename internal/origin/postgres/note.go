package postgres

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/meshcache/meshcache/internal/origin/remote"
)

// A note is one row of meshcache.changes, for the reasons that a lineage is. Its batch is below any of theirs.
func noteBatch(name string) int64 {
	sum := sha256.Sum256([]byte(name))
	return firstNoteBatch - int64(binary.BigEndian.Uint64(sum[:])>>2)
}

const (
	firstNoteBatch = -4294967296

	lockOwnRows = `SELECT pg_advisory_xact_lock(x'6d657368'::integer, 4)`
	noteText    = `coalesce((SELECT max(key) FROM meshcache.changes WHERE batch = $1::bigint), '')`
	replaceNote = `WITH ours AS (SELECT WHERE ` + noteText + ` = $2::text),
		old AS (DELETE FROM meshcache.changes USING ours WHERE batch = $1::bigint)
		INSERT INTO meshcache.changes SELECT $1::bigint, $3::text FROM ours`
)

// UpdateNote implements origin.Notebook.
func (db *DB) UpdateNote(ctx context.Context, name string, change func(string) (string, error)) error {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	batch := noteBatch(name)
	return explain(remote.UpdateNote(ctx, func(ctx context.Context) (kept remote.Kept, err error) {
		err = db.read(ctx, selecting(`SELECT `+noteText, batch), into(&kept.Text))
		old := kept.Text
		kept.Replace = func(ctx context.Context, text string) (stored bool, _ error) {
			err := db.withReplicaIdentities(ctx, func() (err error) {
				stored, err = db.storeOwnRow(ctx, "the fleet and the receipts", "INSERT, DELETE", replaceNote, batch, old, text)
				return err
			})
			return stored, err
		}
		return kept, err
	}, change))
}

// storeOwnRow runs, for one AP at a time, a statement that adds a row to meshcache.changes unless another AP has got there first.
// what and rights are for the advice to a role that may not.
func (db *DB) storeOwnRow(ctx context.Context, what, rights, sql string, args ...any) (stored bool, err error) {
	if err := db.checkVisible(what); err != nil {
		return false, err
	}
	_, err = db.transact(ctx, func(b *pgx.Batch) {
		b.Queue(commitDurably)
		b.Queue(lockOwnRows)
		b.Queue(sql, args...).Exec(func(tag pgconn.CommandTag) error {
			stored = tag.RowsAffected() > 0
			return nil
		})
	})
	if code(err) == insufficientPrivilege {
		err = fmt.Errorf("to change %s, have the schema's owner run `GRANT %s ON meshcache.changes TO %s`: %w", what, rights, db.role(), err)
	}
	return stored, err
}

func (db *DB) role() string { return pgx.Identifier{db.config.User}.Sanitize() }

// checkVisible fails if the rows of meshcache.changes would seem not to be there.
func (db *DB) checkVisible(what string) error {
	if strings.Contains(db.currentFaults().hidden, "meshcache.changes") {
		return fmt.Errorf("row-level security hides %s; have the schema's owner run "+
			"`CREATE POLICY ap ON meshcache.changes TO %s USING (true)`", what, db.role())
	}
	return nil
}

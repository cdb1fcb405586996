package postgres

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/meshcache/meshcache/internal/origin/remote"
)

const (
	pruneInterval = time.Minute
	keepLog       = 10 * time.Minute // and replaced bodies
	keepUploads   = time.Hour
)

// replicaIdentities let rows be deleted from the tables that have no primary key while a publication
// covers them. They change no column, so format 1 stands. retired gets an index, since FULL would
// copy each body to the WAL again. The order is that in which the triggers lock the tables.
var replicaIdentities = []string{
	`ALTER TABLE meshcache.changes REPLICA IDENTITY FULL`,
	`CREATE UNIQUE INDEX IF NOT EXISTS retired_identity ON meshcache.retired (at, hash, key)`,
	`ALTER TABLE meshcache.retired REPLICA IDENTITY USING INDEX retired_identity`,
}

func (db *DB) pruneRegularly(ctx context.Context) {
	for remote.Pause(ctx, pruneInterval) {
		if err := db.prune(ctx, keepLog, keepUploads); err != nil && ctx.Err() == nil {
			db.log.Warn("cannot prune PostgreSQL's log of changes", "err", err)
		}
	}
}

func (db *DB) prune(ctx context.Context, keepLog, keepUploads time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, keepLog+writeTimeout)
	defer cancel()
	return db.withReplicaIdentities(ctx, func() error { return db.deleteOld(ctx, keepLog, keepUploads) })
}

// withReplicaIdentities gives a schema that lacks them its own, once a publication needs them for a deletion.
func (db *DB) withReplicaIdentities(ctx context.Context, deletion func() error) error {
	err := deletion()
	if code(err) != noReplicaIdentity {
		return err
	}
	_, err = db.transact(ctx, func(b *pgx.Batch) {
		b.Queue(`SET LOCAL lock_timeout = '500ms'`) // reads queue behind us while we wait
		for _, statement := range replicaIdentities {
			b.Queue(statement)
		}
	})
	if err != nil {
		return fmt.Errorf("a publication covers tables that have no replica identity; their owner can run `%s`: %w",
			strings.Join(replicaIdentities, "; "), err)
	}
	return deletion()
}

// deleteOld keeps the last of the old commits, since that is where an AP that has
// missed nothing stands. One AP deletes at a time.
func (db *DB) deleteOld(ctx context.Context, keepLog, keepUploads time.Duration) error {
	_, err := db.transact(ctx, func(b *pgx.Batch) {
		b.Queue(`SET LOCAL statement_timeout = 0`) // or a backlog that once exceeds the role's limit would only grow
		b.Queue(`
			WITH turn AS (SELECT pg_try_advisory_xact_lock(x'6d657368'::integer, 3) AS ours),
			commits AS (DELETE FROM meshcache.commits USING turn WHERE ours
				AND revision < (SELECT max(revision) FROM meshcache.commits WHERE at < now() - $1::interval) RETURNING batch),
			changes AS (DELETE FROM meshcache.changes WHERE batch IN (SELECT batch FROM commits)),
			retired AS (DELETE FROM meshcache.retired USING turn WHERE ours AND at < now() - $1::interval)
			DELETE FROM meshcache.uploads USING turn WHERE ours
				AND id IN (SELECT id FROM meshcache.uploads GROUP BY id HAVING max(at) < now() - $2::interval)`,
			keepLog, keepUploads)
	})
	return err
}

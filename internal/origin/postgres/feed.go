package postgres

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/meshcache/meshcache/internal/origin/remote"
)

const (
	pollInterval  = time.Second // how late a change is reported if its notification is lost
	retryInterval = 200 * time.Millisecond
	maxChanges    = 10_000 // more than so many at once are reported as ""
)

// A commit's time serves only as its ID.
const (
	commitID   = `encode(timestamptz_send(at), 'hex')`
	selectHead = `SELECT revision, ` + commitID + ` AS id FROM meshcache.commits
		WHERE revision IS NOT NULL ORDER BY revision DESC LIMIT 1`
)

// Watch implements origin.Watcher. Changes come in the order of their commits.
func (db *DB) Watch(ctx context.Context, changed func(key string)) { db.feed.Watch(ctx, changed) }

func (db *DB) hint() {
	select {
	case db.hints <- struct{}{}:
	default:
	}
}

// follow reads the log whenever it may have grown. The step before it ended in err.
func (db *DB) follow(ctx context.Context, err error) {
	for down := false; ctx.Err() == nil; err = db.step(ctx, down || db.currentFaults().any()) {
		if err != nil && !down {
			db.log.Warn("PostgreSQL cannot be used; strong reads fail until it can", "err", err)
			// If the server has fallen silent, each of these would cost a caller its timeout.
			db.reads.Reset()
			db.writes.Reset()
		} else if err == nil && down {
			db.log.Info("PostgreSQL is back")
		}
		down = err != nil
		if down {
			remote.Pause(ctx, retryInterval)
			continue
		}
		select {
		case <-db.hints:
		case <-time.After(pollInterval):
		case <-ctx.Done():
		}
	}
}

// step reports what is new in the log. After a failure the server may be
// another one, so its schema is looked at first.
func (db *DB) step(ctx context.Context, prepare bool) error {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	if prepare {
		if err := db.prepare(ctx); err != nil {
			return err
		}
	}
	at := db.feed.Position()
	var head remote.Mark
	var unbroken bool
	var keys []string
	// The log is pruned from its old end. So if our last commit is still there,
	// then all the later ones are, and the database has not been put back.
	err := db.read(ctx, query{replan: true, args: []any{at.Revision, at.ID, maxChanges + 1}, sql: `
		SELECT head.revision, head.id,
			EXISTS (SELECT FROM meshcache.commits WHERE revision = $1 AND ` + commitID + ` = $2),
			ARRAY(SELECT key FROM meshcache.commits JOIN meshcache.changes USING (batch)
				WHERE revision > $1 AND $1 > 0 ORDER BY revision LIMIT $3)
		FROM (` + selectHead + `) head`,
	}, into(&head.Revision, &head.ID, &unbroken, &keys))
	switch {
	case err != nil:
		return err
	case !unbroken || len(keys) > maxChanges:
		db.feed.Reset(head)
	default:
		for _, key := range keys {
			db.feed.Report(key)
		}
		db.feed.Advance(head)
	}
	return nil
}

// listen turns notifications into hints. They only make follow prompter, so errors are ignored.
func (db *DB) listen(ctx context.Context) {
	for live := true; live; live = remote.Pause(ctx, pollInterval) {
		conn, err := pgx.ConnectConfig(ctx, db.config)
		if err != nil {
			continue
		}
		if !isDirect(conn) {
			// LISTEN would stay on a session that then goes to other clients.
			conn.Close(ctx)
			db.log.Info("PostgreSQL is behind a pooler, so its changes are polled for", "every", pollInterval)
			return
		}
		for _, err = conn.Exec(ctx, `LISTEN meshcache`); err == nil; _, err = conn.WaitForNotification(ctx) {
			db.hint()
		}
		conn.Close(ctx)
	}
}

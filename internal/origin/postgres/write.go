package postgres

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/remote"
)

// writeTimeout allows for joining and hashing the largest body.
const writeTimeout = 30 * time.Second

const commitDurably = `SELECT set_config('synchronous_commit', 'on', true)
	WHERE current_setting('synchronous_commit') = 'off'`

// uploader stages blocks in the table uploads.
type uploader struct{ *DB }

// Upload implements origin.Writer.
func (db *DB) Upload(ctx context.Context, r io.Reader) (origin.Upload, error) {
	return remote.Receive(ctx, r, uploader{db})
}

func (db uploader) Stage(ctx context.Context, u *remote.Upload, n int, block []byte) error {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	return explain(db.exec(ctx, `INSERT INTO meshcache.uploads VALUES ($1, $2, $3)`, u.ID, n, block))
}

func (db uploader) Commit(
	ctx context.Context, u *remote.Upload, key, contentType string, terms origin.Terms,
) (m item.Meta, created bool, err error) {
	if textPrefix(key) != key || textPrefix(contentType) != contentType {
		return m, false, fmt.Errorf("%w: in PostgreSQL a key has no NUL, and a content type is UTF-8", item.ErrUnstorable)
	}
	m = item.Meta{Key: key, Size: u.Size, Type: contentType, Hash: u.Hash}
	replacing := `ON CONFLICT (key) DO UPDATE SET content_type = excluded.content_type, body = excluded.body`
	if terms.Was != nil && terms.Was.Absent {
		replacing = "" // no lock can keep a row absent, but its index can
	}
	// A row that the statement inserted, rather than updated, has no xmax.
	m.Version, created, err = db.write(ctx, key, terms, `
		WITH blocks AS (DELETE FROM meshcache.uploads WHERE id = $3 RETURNING n, block)
		INSERT INTO meshcache.items (key, content_type, body)
		SELECT $1, $2, coalesce(string_agg(block, ''::bytea ORDER BY n), '') || $4 FROM blocks HAVING count(*) = $5
		`+replacing+` RETURNING xmax = 0`,
		key, contentType, u.ID, u.Tail, m.Size/remote.BlockSize)
	if errors.Is(err, pgx.ErrNoRows) {
		err = errors.New("the upload was lost, because the server crashed or it took too long; send it again")
	}
	if err != nil {
		return item.Meta{}, false, explain(err)
	}
	return m, created, nil
}

func (db uploader) Discard(u *remote.Upload) error {
	ctx, cancel := context.WithTimeout(context.Background(), connectTimeout)
	defer cancel()
	return explain(db.exec(ctx, `DELETE FROM meshcache.uploads WHERE id = $1`, u.ID))
}

// Delete implements origin.Writer.
func (db *DB) Delete(ctx context.Context, key string, terms origin.Terms) (m item.Meta, existed bool, err error) {
	absent := terms.Was != nil && terms.Was.Absent // one that is put meanwhile must stay
	version, existed, err := db.write(ctx, key, terms, `
		WITH gone AS (DELETE FROM meshcache.items WHERE key = $1 AND NOT $2 RETURNING 1) SELECT count(*) > 0 FROM gone`, rowKey(key), absent)
	if err != nil {
		return m, false, explain(err)
	}
	return item.Meta{Key: key, Version: version, Absent: true}, existed, nil
}

// write commits a statement that changes key, and returns one boolean.
func (db *DB) write(ctx context.Context, key string, terms origin.Terms, statement string, args ...any) (revision uint64, result bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	if len(terms.Notes) > 0 {
		if err := db.checkVisible("the receipts of members' writes"); err != nil {
			return 0, false, err
		}
	}
	var lost bool
	err = db.withReplicaIdentities(ctx, func() (err error) {
		lost, err = db.transact(ctx, func(b *pgx.Batch) {
			b.Queue(`SET LOCAL lock_timeout = '10s'`)
			b.Queue(commitDurably)
			queueTerms(b, key, terms)
			b.Queue(statement, args...).QueryRow(func(row pgx.Row) error { return row.Scan(&result) })
			b.Queue(`SET CONSTRAINTS meshcache.stamp IMMEDIATE`)
			b.Queue(`SELECT max(revision) FROM meshcache.commits`).QueryRow(func(row pgx.Row) error { return row.Scan(&revision) })
		})
		return err
	})
	switch {
	case lost:
		err = fmt.Errorf("the write may or may not have been made: %w", err)
	case code(err) == divisionByZero, code(err) == uniqueViolation && terms.Was != nil:
		err = origin.ErrOvertaken
	}
	return revision, result, err
}

// queueTerms adds statements that divide by zero unless the terms hold. The whole
// transaction has been sent by then, and nothing but an error can stop it.
func queueTerms(b *pgx.Batch, key string, terms origin.Terms) {
	if len(terms.Notes) > 0 {
		b.Queue(lockOwnRows)
	}
	switch was := terms.Was; {
	case was == nil:
	case was.Absent:
		b.Queue(`SELECT 1 / (1 - count(*)) FROM meshcache.items WHERE key = $1`, rowKey(key))
	default:
		b.Queue(`SELECT 1 / count(*) FROM (SELECT FROM meshcache.items WHERE key = $1 AND hash = $2 FOR UPDATE) found`, rowKey(key), was.Hash[:])
	}
	for _, c := range terms.Notes {
		if c.Was != nil {
			b.Queue(`SELECT 1 / count(*) WHERE `+noteText+` = $2::text`, noteBatch(c.Name), *c.Was)
		}
		b.Queue(`DELETE FROM meshcache.changes WHERE batch = $1::bigint`, noteBatch(c.Name))
		b.Queue(`INSERT INTO meshcache.changes SELECT $1::bigint, $2::text WHERE $2::text <> ''`, noteBatch(c.Name), c.Text)
	}
}

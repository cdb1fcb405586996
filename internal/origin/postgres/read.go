package postgres

import (
	"context"
	"errors"
	"strings"
	"unicode/utf8"

	"github.com/jackc/pgx/v5"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin/remote"
)

// textPrefix returns as much of s as PostgreSQL's text can hold.
func textPrefix(s string) string {
	for i := 0; i < len(s); {
		r, size := utf8.DecodeRuneInString(s[i:])
		if r == 0 || (r == utf8.RuneError && size == 1) {
			return s[:i]
		}
		i += size
	}
	return s
}

// rowKey maps a key that no row can have to another that none has, but that can be sent.
func rowKey(key string) string {
	if textPrefix(key) != key {
		return ""
	}
	return key
}

// Stat implements origin.Origin. One snapshot gives the item and the end of the log.
// A row that was written while the log was off has version 0. Like an absence, it takes the newest revision.
func (db *DB) Stat(ctx context.Context, key string) (item.Meta, error) {
	before, faults := db.feed.Position(), db.currentFaults()
	if err := faults.refusal(); err != nil {
		return item.Meta{}, explain(err)
	}
	m := item.Meta{Key: key}
	var head remote.Mark
	var hash []byte
	var standby bool
	err := db.read(ctx, selecting(`
		SELECT pg_is_in_recovery(), head.revision, head.id,
			coalesce(nullif(version, 0), head.revision), coalesce(size, 0), coalesce(content_type, ''), hash
		FROM (`+selectHead+`) head LEFT JOIN meshcache.items ON key = $1`, rowKey(key),
	), into(&standby, &head.Revision, &head.ID, &m.Version, &m.Size, &m.Type, &hash))
	switch {
	case err != nil:
	case standby: // a pooler has moved us since setUpSession
		err = errStandby
	case before.Mark != head:
		db.hint()
		err = db.feed.Await(ctx, before, head)
	}
	if err != nil {
		return item.Meta{}, explain(err)
	}
	if faults.any() {
		db.feed.Report("") // the log cannot be trusted
	}
	m.Absent = hash == nil
	copy(m.Hash[:], hash)
	return m, nil
}

// held is the body with key $1 and hash $2, whether or not it is current.
const held = ` FROM (
	SELECT sums, body FROM meshcache.items WHERE key = $1 AND hash = $2 UNION ALL
	SELECT sums, body FROM meshcache.retired WHERE key = $1 AND hash = $2) held LIMIT 1`

// Open implements origin.Origin. The body holds no connection, so it is
// readable only for the time that replaced bodies are kept.
func (db *DB) Open(ctx context.Context, key string, h item.Hash) (item.Body, error) {
	key = rowKey(key)
	m := remote.Manifest{Hash: h}
	err := db.read(ctx, selecting(`SELECT octet_length(body), sums`+held, key, h[:]), into(&m.Size, &m.Sums))
	if err != nil {
		return nil, explainBody(err)
	}
	return db.bodies.Open(m, func(ctx context.Context, n int) (block []byte, err error) {
		err = db.read(ctx, selecting(`SELECT substring(body FROM $3::integer FOR $4::integer)`+held,
			key, h[:], n*remote.BlockSize+1, remote.BlockSize), into(&block))
		return block, explainBody(err)
	})
}

func explainBody(err error) error {
	if errors.Is(err, pgx.ErrNoRows) {
		return item.ErrGone
	}
	return explain(err)
}

// List implements origin.Origin. Its arguments need not be text, so the index
// gets the nearest bounds that are, and bytes decide.
func (db *DB) List(ctx context.Context, prefix, after string, limit int) (list []item.Meta, err error) {
	if err := db.currentFaults().refusal(); err != nil {
		return nil, explain(err)
	}
	from := textPrefix(max(prefix, after))
	to := textPrefix(prefix) + strings.Repeat(string(utf8.MaxRune), item.MaxKey/utf8.UTFMax)
	q := selecting(`
		SELECT key, coalesce(nullif(version, 0), (SELECT max(revision) FROM meshcache.commits)), size, content_type, hash
		FROM meshcache.items
		WHERE key BETWEEN $1 AND $2 AND convert_to(key, 'UTF8') > $3 AND position($4 IN convert_to(key, 'UTF8')) = 1
		ORDER BY key LIMIT $5`, from, to, []byte(after), []byte(prefix), max(limit, 0))
	err = db.read(ctx, q, func(rows pgx.Rows) (err error) {
		list, err = pgx.CollectRows(rows, func(row pgx.CollectableRow) (m item.Meta, err error) {
			var hash []byte
			err = row.Scan(&m.Key, &m.Version, &m.Size, &m.Type, &hash)
			copy(m.Hash[:], hash)
			return m, err
		})
		return err
	})
	return list, explain(err)
}

// usage is a count of the table, which holds until the next write.
type usage struct {
	at    remote.Mark
	items int
	bytes int64
}

// Usage implements origin.Origin.
func (db *DB) Usage(ctx context.Context) (items int, bytes int64, err error) {
	if err := db.currentFaults().refusal(); err != nil {
		return 0, 0, explain(err)
	}
	var u usage
	if err := db.read(ctx, selecting(selectHead), into(&u.at.Revision, &u.at.ID)); err != nil {
		return 0, 0, explain(err)
	}
	if last := db.usage.Load(); last != nil && last.at == u.at {
		return last.items, last.bytes, nil
	}
	err = db.read(ctx, selecting(`SELECT count(*), coalesce(sum(size), 0)::bigint FROM meshcache.items`), into(&u.items, &u.bytes))
	if err != nil {
		return 0, 0, explain(err)
	}
	db.usage.Store(&u)
	return u.items, u.bytes, nil
}

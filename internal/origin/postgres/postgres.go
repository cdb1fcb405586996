// Package postgres is the origin that keeps items in a PostgreSQL table, which other programs and
// APs may write. It connects to the hosts that its URL names, and writes only in the schema
// meshcache, which schema.sql defines.
package postgres

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin/remote"
)

const (
	readConnections  = 8
	writeConnections = 4
	connectTimeout   = 2 * time.Second
	stepTimeout      = 5 * time.Second // for one step of background work
)

// SQLSTATE codes, and classes of them.
const (
	invalidAuthorization  = "28"
	noSuchDatabase        = "3D000"
	insufficientPrivilege = "42501"
	duplicateTable        = "42P07"
	diskFull              = "53100"
	shuttingDown          = "57P"
)

var errStandby = errors.New("the server is a standby or read-only, so it cannot give strong reads: name the primary")

// DB is an origin.Origin, an origin.Writer and an origin.Watcher.
type DB struct {
	config *pgx.ConnConfig
	// Writes may wait on others' locks, and must not use up the lookups' connections.
	reads, writes *pgxpool.Pool
	bodies        remote.Bodies
	feed          remote.Feed
	hints         chan struct{} // the log may have grown
	usage         atomic.Pointer[usage]
	log           *slog.Logger

	stop    context.CancelFunc
	running sync.WaitGroup
}

// Open connects to the database that a postgres:// URL names. It fails if the
// server refuses us. If the server is down, calls fail until it is up.
func Open(ctx context.Context, url string, log *slog.Logger) (*DB, error) {
	config, err := configure(url)
	if err != nil {
		return nil, err
	}
	db := &DB{config: config.ConnConfig, bodies: remote.NewBodies(), hints: make(chan struct{}, 1), log: log}
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	db.stop = stop
	writes := config.Copy()
	writes.MaxConns = writeConnections
	// A read that finds its connection dead is repeated. A write cannot safely be.
	config.ShouldPing = func(context.Context, pgxpool.ShouldPingParams) bool { return false }
	writes.PingTimeout = connectTimeout
	writes.ShouldPing = func(context.Context, pgxpool.ShouldPingParams) bool { return true }
	db.reads, err = pgxpool.NewWithConfig(life, config)
	if err == nil {
		db.writes, err = pgxpool.NewWithConfig(life, writes)
	}
	if err != nil {
		stop()
		return nil, explain(err)
	}
	err = db.step(ctx, true)
	if c := code(err); errors.Is(err, errUnusable) || strings.HasPrefix(c, invalidAuthorization) || c == noSuchDatabase {
		db.Close()
		return nil, explain(err)
	}
	db.running.Go(func() { db.follow(life, err) })
	db.running.Go(func() { db.listen(life) })
	db.running.Go(func() { db.pruneRegularly(life) })
	return db, nil
}

func configure(url string) (*pgxpool.Config, error) {
	address, err := remote.ParseAddress(url)
	if err != nil {
		return nil, err
	}
	_, rest, _ := strings.Cut(url, "://")
	config, err := pgxpool.ParseConfig("postgres://" + rest)
	if err != nil {
		// pgx quotes the URL, and masks its password only where it can find it.
		text := err.Error()
		if i := strings.LastIndex(text, "`: "); i >= 0 {
			text = text[i+len("`: "):]
		}
		return nil, fmt.Errorf("the PostgreSQL URL is not valid: %s", text)
	}
	if !address.Query.Has("pool_max_conns") {
		config.MaxConns = readConnections
	}
	conn := config.ConnConfig
	if conn.ConnectTimeout == 0 {
		conn.ConnectTimeout = connectTimeout
	}
	if conn.RuntimeParams["application_name"] == "" {
		conn.RuntimeParams["application_name"] = "meshcache"
	}
	conn.RuntimeParams["client_encoding"] = "UTF8"
	conn.RuntimeParams["default_transaction_isolation"] = "read committed"
	conn.ValidateConnect = requirePrimary
	return config, nil
}

// requirePrimary also makes pgx go on to the next host of the URL.
func requirePrimary(ctx context.Context, conn *pgconn.PgConn) error {
	result := conn.ExecParams(ctx, `SELECT current_setting('transaction_read_only')`, nil, nil, nil, nil).Read()
	if result.Err == nil && string(result.Rows[0][0]) != "off" {
		return errStandby
	}
	return result.Err
}

// Close implements origin.Origin.
func (db *DB) Close() error {
	db.stop()
	db.running.Wait()
	db.reads.Close()
	db.writes.Close()
	return nil
}

// read runs a query, and once more if its connection had died, as they all do
// when the server restarts.
func (db *DB) read(ctx context.Context, query func(*pgxpool.Conn) error) error {
	for again := true; ; again = false {
		conn, err := db.reads.Acquire(ctx)
		if err != nil {
			return err
		}
		err = query(conn)
		dead := conn.Conn().IsClosed() || strings.HasPrefix(code(err), shuttingDown)
		release(conn)
		if err == nil || !dead || !again || ctx.Err() != nil {
			return err
		}
		db.reads.Reset()
	}
}

// release frees a dead connection's place at once. The pool would first spend
// 15 s on asking a server that may be gone to cancel the query.
func release(conn *pgxpool.Conn) {
	if conn.Conn().IsClosed() {
		conn.Hijack()
	}
	conn.Release()
}

func code(err error) string {
	if e, ok := errors.AsType[*pgconn.PgError](err); ok {
		return e.Code
	}
	return ""
}

// explain prepares an error for a caller.
func explain(err error) error {
	switch {
	case err == nil:
		return nil
	case code(err) == diskFull:
		return fmt.Errorf("PostgreSQL: %w: %w", item.ErrDiskFull, err)
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("PostgreSQL did not answer in time: %w", err)
	}
	return fmt.Errorf("PostgreSQL: %w", err)
}

// Package postgres is the origin that keeps items in a PostgreSQL table, which other programs and
// APs may write. It connects to the hosts that its URL names, and writes only in the schema
// meshcache, which schema.sql defines.
package postgres

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/meshcache/meshcache/internal/origin/remote"
)

const (
	readConnections  = 8
	writeConnections = 4
	connectTimeout   = 2 * time.Second
	stepTimeout      = 5 * time.Second // for one step of background work
)

// DB is an origin.Origin, an origin.Writer, an origin.Watcher and an origin.Keeper.
type DB struct {
	config *pgx.ConnConfig
	// Writes may wait on others' locks, and must not use up the lookups' connections.
	reads, writes *pgxpool.Pool
	bodies        remote.Bodies
	feed          remote.Feed
	hints         chan struct{} // the log may have grown
	usage         atomic.Pointer[usage]
	faults        atomic.Pointer[faults]
	log           *slog.Logger
	warnOfStamp   sync.Once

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
	db := &DB{config: config.ConnConfig.Copy(), bodies: remote.NewBodies(), hints: make(chan struct{}, 1), log: log}
	db.faults.Store(&faults{})
	warnOfVariables(log)
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	db.stop = stop
	// Behind a pooler, another client's LISTEN may have stayed on a session. pgx would hoard what it brings.
	config.ConnConfig.OnNotification = func(*pgconn.PgConn, *pgconn.Notification) {}
	writes := config.Copy()
	writes.MaxConns = min(writeConnections, config.MaxConns)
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
	if db.lasting(err) {
		db.Close()
		return nil, explain(err)
	}
	db.running.Go(func() { db.follow(life, err) })
	db.running.Go(func() { db.listen(life) })
	db.running.Go(func() { db.pruneRegularly(life) })
	return db, nil
}

// Close implements origin.Origin.
func (db *DB) Close() error {
	db.stop()
	db.running.Wait()
	db.reads.Close()
	db.writes.Close()
	return nil
}

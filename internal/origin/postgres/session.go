package postgres

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/meshcache/meshcache/internal/origin/remote"
)

// begin overrides the role's default level. A stricter one takes its snapshot before it waits for a
// lock, so a read behind TRUNCATE would find the table empty. It also fails writes that overlap.
const begin = `BEGIN ISOLATION LEVEL READ COMMITTED`

const (
	directKey      = "direct" // in a connection's CustomData
	borrowInterval = 10 * time.Millisecond
)

var errNoSession = errors.New("logged in, but got no session; is a pooler out of connections?")

// setUpSession refuses a standby, which makes pgx go on to the next host of the URL. It also finds
// out whether the session is ours alone: a pooler makes up the process ID that it gives at login.
// Through a pooler nothing may outlive a transaction, since other clients would inherit it.
func setUpSession(ctx context.Context, conn *pgconn.PgConn) error {
	result := conn.ExecParams(ctx, `SELECT current_setting('transaction_read_only'),
		CASE WHEN pg_backend_pid() = $1::bigint THEN set_config('default_transaction_isolation', 'read committed', false) END`,
		[][]byte{fmt.Append(nil, conn.PID())}, nil, nil, nil).Read()
	switch {
	case pgconn.Timeout(result.Err):
		return errNoSession // not wrapped: pgx would keep only the timeout
	case result.Err != nil:
		return result.Err
	case string(result.Rows[0][0]) != "off":
		return errStandby
	}
	conn.CustomData()[directKey] = len(result.Rows[0][1]) > 0
	return nil
}

// isDirect reports whether no pooler stands between conn and the server.
func isDirect(conn *pgx.Conn) bool { return conn.PgConn().CustomData()[directKey] == true }

// acquire takes a connection from pool. If the server or a pooler allows no
// more of them, it waits for one that either pool already has.
func (db *DB) acquire(ctx context.Context, pool *pgxpool.Pool) (*pgxpool.Conn, error) {
	conn, err := pool.Acquire(ctx)
	if code(err) != tooManyConnections && !errors.Is(err, errNoSession) {
		return conn, err
	}
	for live := true; live && db.connected(); live = remote.Pause(ctx, borrowInterval) {
		idle := slices.Concat(db.writes.AcquireAllIdle(ctx), db.reads.AcquireAllIdle(ctx))
		if len(idle) > 0 {
			for _, spare := range idle[1:] {
				spare.Release()
			}
			return idle[0], nil
		}
	}
	return nil, err
}

func (db *DB) connected() bool {
	reads, writes := db.reads.Stat(), db.writes.Stat()
	return reads.IdleConns()+reads.AcquiredConns()+writes.IdleConns()+writes.AcquiredConns() > 0
}

// release frees a dead connection's place at once. The pool would first spend
// 15 s on asking a server that may be gone to cancel the query.
func release(conn *pgxpool.Conn) {
	if conn.Conn().IsClosed() {
		conn.Hijack()
	}
	conn.Release()
}

// query is a statement that only reads.
type query struct {
	sql    string
	args   []any
	replan bool // the best plan depends on the arguments, so it must not be kept
}

func selecting(sql string, args ...any) query { return query{sql: sql, args: args} }

// into scans a single row, or fails with pgx.ErrNoRows.
func into(values ...any) func(pgx.Rows) error {
	return func(rows pgx.Rows) error {
		_, err := pgx.CollectOneRow(rows, func(row pgx.CollectableRow) (struct{}, error) { return struct{}{}, row.Scan(values...) })
		return err
	}
}

// read runs a query, and once more if its connection had died, as they all do
// when the server restarts.
func (db *DB) read(ctx context.Context, q query, scan func(pgx.Rows) error) error {
	for again := true; ; again = false {
		conn, err := db.acquire(ctx, db.reads)
		if err != nil {
			return err
		}
		err = db.run(ctx, conn.Conn(), q, scan)
		dead := conn.Conn().IsClosed() || strings.HasPrefix(code(err), shuttingDown)
		release(conn)
		if err == nil || !dead || !again || ctx.Err() != nil {
			return err
		}
		db.reads.Reset()
	}
}

func (db *DB) run(ctx context.Context, conn *pgx.Conn, q query, scan func(pgx.Rows) error) error {
	if !isDirect(conn) {
		var b pgx.Batch
		b.Queue(begin)
		b.Queue(q.sql, q.args...).Query(scan)
		b.Queue(`COMMIT`)
		return conn.SendBatch(ctx, &b).Close()
	}
	mode := db.config.DefaultQueryExecMode
	if mode == pgx.QueryExecModeCacheDescribe && !q.replan {
		mode = pgx.QueryExecModeCacheStatement
	}
	rows, _ := conn.Query(ctx, q.sql, append([]any{mode}, q.args...)...) // rows carries the error
	defer rows.Close()
	return scan(rows)
}

// transact commits the statements that queue adds. The transaction is sent all
// at once, so that an AP that dies part of the way holds no lock.
func (db *DB) transact(ctx context.Context, queue func(*pgx.Batch)) (lost bool, err error) {
	conn, err := db.acquire(ctx, db.writes)
	if err != nil {
		return false, err
	}
	defer release(conn) // which closes it, if a failure has left it in the transaction

	var b pgx.Batch
	b.Queue(begin)
	queue(&b)
	b.Queue(`COMMIT`)
	err = conn.SendBatch(ctx, &b).Close()
	return err != nil && conn.Conn().IsClosed(), err
}

// exec commits one statement.
func (db *DB) exec(ctx context.Context, sql string, args ...any) error {
	_, err := db.transact(ctx, func(b *pgx.Batch) { b.Queue(sql, args...) })
	return err
}

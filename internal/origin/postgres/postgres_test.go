package postgres

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/meshcache/meshcache/internal/origin/origintest"
	"github.com/meshcache/meshcache/internal/origin/servertest"
)

var quiet = slog.New(slog.DiscardHandler)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, url string) *DB {
	t.Helper()
	db, err := Open(t.Context(), url, quiet)
	must(t, err)
	t.Cleanup(func() { db.Close() })
	return db
}

// refused wants the start to fail.
func refused(t *testing.T, url, cause string) {
	t.Helper()
	db, err := Open(t.Context(), url, quiet)
	if err == nil {
		_, err = db.Stat(t.Context(), "k")
		db.Close()
		t.Errorf("it started, though a lookup gives %v; want a refusal that says %q", err, cause)
		return
	}
	servertest.WantError(t, err, cause)
}

// program is someone else's connection.
type program struct {
	*pgx.Conn
	t testing.TB
}

func connect(t testing.TB, url string) program {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), url)
	must(t, err)
	t.Cleanup(func() { conn.Close(context.Background()) })
	return program{conn, t}
}

func (p program) try(sql string, args ...any) error {
	_, err := p.Exec(p.t.Context(), sql, args...)
	return err
}

func (p program) run(sql string, args ...any) {
	p.t.Helper()
	must(p.t, p.try(sql, args...))
}

func (p program) count(table string) (n int) {
	p.t.Helper()
	must(p.t, p.QueryRow(p.t.Context(), "SELECT count(*) FROM meshcache."+table).Scan(&n))
	return n
}

// subjects are written with plain SQL, except by the checks of Writer.
func subjects(server *servertest.Postgres) origintest.New {
	return func(t testing.TB) origintest.Subject {
		url := server.URL(server.NewDatabase(t))
		db, other := open(t, url), connect(t, url)
		return origintest.Subject{
			Origin: db,
			Put: func(key, contentType string, body []byte) error {
				return other.try(`INSERT INTO meshcache.items (key, content_type, body) VALUES ($1, $2, $3)
					ON CONFLICT (key) DO UPDATE SET content_type = excluded.content_type, body = excluded.body`, key, contentType, body)
			},
			Delete: func(key string) error { return other.try(`DELETE FROM meshcache.items WHERE key = $1`, key) },
			Break: func() func() {
				server.Kill()
				return server.Start
			},
		}
	}
}

func TestConformance(t *testing.T) { origintest.Run(t, subjects(servertest.StartPostgres(t))) }

func BenchmarkValidations(b *testing.B) { origintest.Bench(b, subjects(servertest.StartPostgres(b))) }

func TestOpen(t *testing.T) {
	server := servertest.StartPostgres(t)
	t.Run("Together", func(t *testing.T) {
		url := server.URL(server.NewDatabase(t))
		var aps sync.WaitGroup
		for range 4 {
			aps.Go(func() {
				db, err := Open(t.Context(), url, quiet)
				if err == nil {
					_, err = db.Stat(t.Context(), "k")
					db.Close()
				}
				if err != nil {
					t.Error(err)
				}
			})
		}
		aps.Wait()
	})
	t.Run("WithoutPrivilege", func(t *testing.T) {
		const advice = `CREATE SCHEMA meshcache AUTHORIZATION "ap"`
		refused(t, server.URL("postgres"), advice)
		server.Exec(t, "postgres", advice)
		servertest.Put(t, open(t, server.URL("postgres")), "k", nil)
	})
	t.Run("Unfit", func(t *testing.T) {
		name := server.NewDatabase(t)
		open(t, server.URL(name))
		server.Exec(t, name, "UPDATE meshcache.format SET version = 2")
		refused(t, server.URL(name), "has format 2")
		server.Exec(t, name, "DROP TABLE meshcache.format")
		refused(t, server.URL(name), "someone else's")
		server.Exec(t, "postgres", "CREATE DATABASE latin OWNER ap ENCODING 'LATIN1' TEMPLATE template0")
		refused(t, server.URL("latin"), "LATIN1")
		refused(t, server.URL("nowhere"), "does not exist")
	})
	t.Run("BadURLs", func(t *testing.T) {
		url := server.URL("postgres")
		refused(t, strings.Replace(url, "-", "-x-", 1), "password authentication failed")
		refused(t, url+"&target_session_attrs=some", "target_session_attrs")
		refused(t, url+"&connect_timeout=soon&password="+servertest.Password, "connect_timeout")
		for _, raw := range []string{"/", "@", "#", "?", "%", " "} {
			refused(t, strings.Replace(url, "-", raw, 1), "malformed")
		}
	})
	t.Run("Locked", func(t *testing.T) {
		url := server.URL(server.NewDatabase(t))
		db := open(t, url)
		connect(t, url).run("BEGIN; LOCK meshcache.items")
		ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
		defer cancel()
		_, err := db.Stat(ctx, "k")
		servertest.WantError(t, err, "did not answer in time")
	})
	t.Run("WhileDownThenOnAStandby", func(t *testing.T) {
		name := server.NewDatabase(t)
		server.Stop()
		db := open(t, server.URL(name))
		_, err := db.Stat(t.Context(), "k")
		servertest.WantError(t, err, "failed to connect")

		must(t, os.WriteFile(filepath.Join(server.DataDir(), "standby.signal"), nil, 0o644))
		server.Start()
		_, err = db.Stat(t.Context(), "k")
		servertest.WantError(t, err, "standby")

		server.Exec(t, name, "SELECT pg_promote()")
		servertest.Listen(t, db)
		servertest.Put(t, db, "k", []byte("v"))

		// The first calls after a restart find only dead connections.
		server.Stop()
		server.Start()
		servertest.WantItem(t, db, "k", []byte("v"))
		servertest.Put(t, db, "k", []byte("w"))
	})
}

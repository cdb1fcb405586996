package postgres

import (
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/origin/origintest"
	"github.com/meshcache/meshcache/internal/origin/servertest"
)

// releasedSchema makes one with no lineage and no replica identities, in which writers may commit asynchronously.
func releasedSchema() string {
	synchronous := regexp.MustCompile(`(?s)-- An asynchronous.*END IF;`)
	return "CREATE SCHEMA meshcache;" + synchronous.ReplaceAllString(stamp, "") + schema
}

func wantLineage(t *testing.T, db *DB, want history.Lineage) {
	t.Helper()
	if got := origintest.Lineage(t, db); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestHistory(t *testing.T) {
	t.Parallel()
	server := servertest.StartPostgres(t)
	server.Exec(t, "postgres", "CREATE ROLE guest LOGIN PASSWORD '"+servertest.Password+"'")
	released := func(t testing.TB) (name, guestURL string) {
		name = server.NewDatabase(t)
		connect(t, server.URL(name)).run(releasedSchema() +
			"GRANT USAGE ON SCHEMA meshcache TO guest; GRANT SELECT ON ALL TABLES IN SCHEMA meshcache TO guest")
		return name, strings.Replace(server.URL(name), "//ap:", "//guest:", 1)
	}

	t.Run("New", func(t *testing.T) {
		pair := func(t testing.TB) [2]origintest.Keeper {
			url := server.URL(server.NewDatabase(t))
			return [2]origintest.Keeper{open(t, url), open(t, url)}
		}
		origintest.RunHistory(t, pair)
		origintest.CheckNotes(t, pair(t))
	})
	t.Run("ReleasedAndPublished", func(t *testing.T) {
		var name string
		pair := func(t testing.TB) [2]origintest.Keeper {
			var guestURL string
			name, guestURL = released(t)
			server.Exec(t, name, "CREATE PUBLICATION everything FOR ALL TABLES;"+
				"GRANT INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA meshcache TO guest")
			return [2]origintest.Keeper{open(t, guestURL), open(t, guestURL)}
		}
		origintest.RunHistory(t, pair)

		// Replacing a note is a deletion, which a publication refuses until the owner has followed the advice.
		aps, advice := pair(t), strings.Join(replicaIdentities, "; ")
		servertest.WantError(t, aps[0].UpdateNote(t.Context(), "n", func(string) (string, error) { return "text", nil }), advice)
		server.Exec(t, name, advice)
		origintest.CheckNotes(t, aps)
	})
	t.Run("ReleasedBehindPgBouncer", func(t *testing.T) {
		pooler := server.StartPgBouncer(t, "pool_mode = transaction", "default_pool_size = 2", "server_round_robin = 1")
		pair := func(sub testing.TB) [2]origintest.Keeper {
			name, _ := released(sub)
			oddDefaults(t, server, name)
			return [2]origintest.Keeper{open(sub, pooler.URL(name)), open(sub, server.URL(name))}
		}
		origintest.RunHistory(t, pair)
		origintest.CheckNotes(t, pair(t))
	})
	for name, setUp := range map[string]string{
		"ReadOnlyRole": "SELECT", "ClusterIDWithheld": "REVOKE EXECUTE ON FUNCTION pg_control_system FROM PUBLIC",
	} {
		t.Run(name, func(t *testing.T) {
			name, guestURL := released(t)
			server.Exec(t, name, setUp)
			reader, admin := open(t, guestURL), connect(t, server.AdminURL(name))
			served := origintest.Lineage(t, reader)
			_, err := reader.UpdateLineage(t.Context(), origintest.TakeOver)
			const advice = `GRANT INSERT ON meshcache.changes TO "guest"`
			servertest.WantError(t, err, advice)

			owner := open(t, server.AdminURL(name))
			for range 2 {
				wantLineage(t, owner, served)
			}
			if rows := admin.count("changes"); rows != 1 {
				t.Errorf("the lineage was stored %d times", rows)
			}
			admin.run(advice)
			taken, err := reader.UpdateLineage(t.Context(), origintest.TakeOver)
			must(t, err)
			servertest.Put(t, owner, "k", nil)
			must(t, owner.prune(t.Context(), 0, 0))
			wantLineage(t, owner, taken)

			admin.run("ALTER TABLE meshcache.changes ENABLE ROW LEVEL SECURITY")
			blind := open(t, guestURL)
			wantLineage(t, blind, served)
			_, err = blind.UpdateLineage(t.Context(), origintest.TakeOver)
			servertest.WantError(t, err, "CREATE POLICY")
		})
	}
	t.Run("OtherWriters", func(t *testing.T) {
		url := server.URL(server.NewDatabase(t))
		db, other := open(t, url), connect(t, url)
		seen := map[string]*origintest.Timeline{"a": {}, "b": {}}
		for _, sql := range []string{
			"SELECT",
			insert + "('a', '1')",
			"UPDATE meshcache.items SET key = 'b'",
			insert + "('a', '2')",
			"DELETE FROM meshcache.items WHERE key = 'a'; UPDATE meshcache.items SET key = 'a'",
			"UPDATE meshcache.items SET body = '3', version = 1",
			"TRUNCATE meshcache.items RESTART IDENTITY",
			"SET CONSTRAINTS ALL IMMEDIATE;" + insert + "('a', '4'), ('b', '5')",
			"TRUNCATE meshcache.items;" + insert + "('a', '6')",
			"BEGIN; SAVEPOINT s; DELETE FROM meshcache.items; ROLLBACK TO s;" +
				"UPDATE meshcache.items SET body = '7'; COMMIT",
			"ALTER TABLE meshcache.items DISABLE TRIGGER log_row; UPDATE meshcache.items SET body = '8';" +
				"ALTER TABLE meshcache.items ENABLE ALWAYS TRIGGER log_row;" + insert + "('c', '9')",
		} {
			other.run(sql)
			must(t, db.prune(t.Context(), 0, 0))
			for key, timeline := range seen {
				m, err := db.Stat(t.Context(), key)
				must(t, err)
				timeline.See(t, m)
			}
		}
	})
}

// The server is killed before it would write an asynchronous commit out of its own memory.
func TestACrashUndoesNoVersionThatWasSeen(t *testing.T) {
	t.Parallel()
	server := servertest.StartPostgres(t)
	name := server.NewDatabase(t)
	connect(t, server.URL(name)).run(releasedSchema())
	server.Exec(t, "postgres", "ALTER SYSTEM SET wal_writer_delay = '10s'")
	server.Stop()
	server.Start()
	db, writer := open(t, server.URL(name)), connect(t, server.URL(name))
	servertest.Put(t, db, "other", nil)
	writer.run("SET synchronous_commit = off")
	writer.run(insert + "('k', 'seen')")
	seen := servertest.WantItem(t, db, "k", []byte("seen"))
	server.Kill()
	server.Start()
	if got := servertest.WantItem(t, open(t, server.URL(name)), "k", []byte("seen")); got != seen {
		t.Errorf("%+v came back as %+v", seen, got)
	}
}

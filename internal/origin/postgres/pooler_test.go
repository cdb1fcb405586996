package postgres

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/remote"
	"github.com/meshcache/meshcache/internal/origin/servertest"
)

// exercise has more callers than there are connections write, read, list and prune at once.
func exercise(t *testing.T, db *DB) {
	t.Helper()
	const callers = 8
	reports := servertest.Listen(t, db)
	var calls sync.WaitGroup
	for n := range callers {
		calls.Go(func() {
			key := fmt.Sprint("k", n)
			for _, body := range [][]byte{[]byte("small"), servertest.Noise(remote.BlockSize + 1)} {
				written, err := servertest.Write(t, db, key, body)
				found, statErr := db.Stat(t.Context(), key)
				got, readErr := servertest.Read(t, db, found)
				if err != nil || statErr != nil || readErr != nil || found != written || string(got) != string(body) {
					t.Errorf("wrote %+v, found %+v: %v, %v, %v", written, found, err, statErr, readErr)
				}
			}
		})
	}
	calls.Wait()
	if heard := reports.Take(); len(heard) != 2*callers {
		t.Errorf("the reports were %q", heard)
	}
	_, _, err := db.Delete(t.Context(), "k0", origin.Terms{})
	must(t, err)
	list, err := db.List(t.Context(), "k", "", callers)
	must(t, err)
	items, _, err := db.Usage(t.Context())
	must(t, err)
	if len(list) != callers-1 || items != callers-1 {
		t.Errorf("listed %d and counted %d", len(list), items)
	}
	must(t, db.prune(t.Context(), 0, 0))
}

// oddDefaults are settings that administrators give to roles and databases.
func oddDefaults(t *testing.T, server *servertest.Postgres, database string) {
	for _, setting := range []string{
		"default_transaction_isolation = serializable", "search_path = ''", "bytea_output = escape", "standard_conforming_strings = off",
		"DateStyle = 'SQL, DMY'", "IntervalStyle = sql_standard", "client_encoding = LATIN1",
	} {
		server.Exec(t, "postgres", "ALTER ROLE ap IN DATABASE "+database+" SET "+setting)
	}
}

// readBehindTruncate has a lookup wait for a transaction that reloads the table. The item exists before and after.
func readBehindTruncate(t *testing.T, db *DB, adminURL string) {
	t.Helper()
	servertest.Put(t, db, "kept", []byte("old"))
	loader, watcher := connect(t, adminURL), connect(t, adminURL)
	servertest.WantItem(t, db, "kept", []byte("old"))
	loader.run("BEGIN; TRUNCATE meshcache.items;" + insert + "('kept', 'new')")
	var lookup sync.WaitGroup
	lookup.Go(func() {
		if m, err := db.Stat(t.Context(), "kept"); err != nil || m.Absent {
			t.Errorf("got %+v, %v", m, err)
		}
	})
	servertest.Eventually(t, func(ctx context.Context) (waiting bool) {
		must(t, watcher.QueryRow(ctx, "SELECT EXISTS (SELECT FROM pg_locks WHERE relation = 'meshcache.items'::regclass AND NOT granted)").Scan(&waiting))
		return waiting
	})
	loader.run("COMMIT")
	lookup.Wait()
}

func TestPgBouncer(t *testing.T) {
	t.Parallel()
	server := servertest.StartPostgres(t)
	for mode, size := range map[string]int{"session": 20, "transaction": 2} {
		t.Run(mode, func(t *testing.T) {
			name := server.NewDatabase(t)
			oddDefaults(t, server, name)
			pooler := server.StartPgBouncer(t, "pool_mode = "+mode, fmt.Sprint("default_pool_size = ", size), "server_round_robin = 1")
			db := open(t, pooler.URL(name))
			exercise(t, db)
			readBehindTruncate(t, db, server.AdminURL(name))

			reports := servertest.Listen(t, db)
			server.Exec(t, name, insert+"('by SQL', '')")
			reports.Await("by SQL")

			// The pooler's other clients find the sessions as they were.
			other := connect(t, pooler.URL(name)+"&default_query_exec_mode=exec")
			for range size {
				var left int
				var isolation string
				must(t, other.QueryRow(t.Context(), `SELECT current_setting('default_transaction_isolation'),
					(SELECT count(*) FROM pg_prepared_statements) + (SELECT count(*) FROM pg_listening_channels())`).Scan(&isolation, &left))
				if left != 0 || isolation != "serializable" {
					t.Fatalf("a session has %d statements and channels, and is %s", left, isolation)
				}
			}

			pooler.Kill()
			pooler.Start()
			servertest.WantItem(t, db, "kept", []byte("new"))
			servertest.Put(t, db, "kept", nil)
		})
	}
	t.Run("TooFewSessions", func(t *testing.T) {
		pooler := server.StartPgBouncer(t, "pool_mode = session", "default_pool_size = 1")
		db := open(t, pooler.URL(server.NewDatabase(t)))
		servertest.Put(t, db, "k", []byte("v"))
		servertest.WantItem(t, db, "k", []byte("v"))
	})
	t.Run("Refusals", func(t *testing.T) {
		pooler := server.StartPgBouncer(t, "pool_mode = statement")
		url := pooler.URL(server.NewDatabase(t))
		refused(t, url, "statement pooling")
		refused(t, url+"&search_path=app", "unsupported startup parameter: search_path")
		refused(t, strings.Replace(url, "-", "-x-", 1), "authentication failed")
		refused(t, pooler.URL("nowhere"), "does not exist")
	})
	t.Run("WhileTheServerIsDown", func(t *testing.T) {
		name := server.NewDatabase(t)
		pooler := server.StartPgBouncer(t, "pool_mode = transaction", "server_login_retry = 0.1", "client_login_timeout = 0.3")
		server.Stop()
		db := open(t, pooler.URL(name))
		server.Start()
		servertest.Eventually(t, func(ctx context.Context) bool {
			_, err := db.Stat(ctx, "k")
			return err == nil
		})
	})
}

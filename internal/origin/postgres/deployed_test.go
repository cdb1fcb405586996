package postgres

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/origin/servertest"
)

func TestAsDeployed(t *testing.T) {
	t.Parallel()
	server := servertest.StartPostgres(t)
	server.Exec(t, "postgres", "CREATE ROLE guest LOGIN PASSWORD '"+servertest.Password+"'")
	asGuest := func(name string) string { return strings.Replace(server.URL(name), "//ap:", "//guest:", 1) }
	const grant = "GRANT USAGE ON SCHEMA meshcache TO guest; GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA meshcache TO guest"

	t.Run("OddDefaults", func(t *testing.T) {
		name := server.NewDatabase(t)
		oddDefaults(t, server, name)
		db := open(t, server.URL(name))
		exercise(t, db)
		readBehindTruncate(t, db, server.AdminURL(name))
	})
	t.Run("ConnectionLimit", func(t *testing.T) {
		name := server.NewDatabase(t)
		db := open(t, server.URL(name))
		server.Exec(t, "postgres", "ALTER DATABASE "+name+" CONNECTION LIMIT 2")
		exercise(t, db)
	})
	t.Run("Publication", func(t *testing.T) {
		name := server.NewDatabase(t)
		admin := connect(t, server.AdminURL(name))
		admin.run("CREATE PUBLICATION everything FOR ALL TABLES")
		exercise(t, open(t, server.URL(name)))
		admin.run("DELETE FROM meshcache.retired; DELETE FROM meshcache.changes")
	})
	t.Run("PublicationOfAnOlderSchema", func(t *testing.T) {
		name := server.NewDatabase(t)
		connect(t, server.URL(name)).run(releasedSchema())
		admin := connect(t, server.AdminURL(name))
		admin.run("CREATE PUBLICATION everything FOR ALL TABLES;" + grant)
		guest := open(t, asGuest(name))
		servertest.Put(t, guest, "k", []byte("old"))
		servertest.Put(t, guest, "k", []byte("new"))
		servertest.WantError(t, guest.prune(t.Context(), 0, 0), "their owner can run `ALTER TABLE")

		must(t, open(t, server.URL(name)).prune(t.Context(), 0, 0))
		if retired, changes := admin.count("retired"), admin.count("changes"); retired != 0 || changes != 1 {
			t.Errorf("%d bodies and %d changes are left", retired, changes)
		}
		must(t, guest.prune(t.Context(), 0, 0))
	})
	t.Run("RestrictedRole", func(t *testing.T) {
		name := server.NewDatabase(t)
		servertest.Put(t, open(t, server.URL(name)), "k", []byte("v"))
		admin, url := connect(t, server.AdminURL(name)), asGuest(name)
		admin.run("REVOKE CONNECT ON DATABASE " + name + " FROM PUBLIC")
		refused(t, url, "permission denied for database")
		admin.run("GRANT CONNECT ON DATABASE " + name + " TO guest")
		refused(t, url, "USAGE")
		admin.run("GRANT USAGE ON SCHEMA meshcache TO guest; GRANT SELECT ON meshcache.format, meshcache.items, meshcache.commits TO guest")
		servertest.WantError(t, open(t, url).step(t.Context(), false), "permission denied for table changes")

		admin.run("GRANT SELECT ON ALL TABLES IN SCHEMA meshcache TO guest; ALTER TABLE meshcache.items ENABLE ROW LEVEL SECURITY")
		reader := open(t, url)
		_, err := reader.Stat(t.Context(), "k")
		servertest.WantError(t, err, "hides every row of meshcache.items")
		admin.run("CREATE POLICY everyone ON meshcache.items USING (true)")
		must(t, reader.prepare(t.Context()))
		servertest.WantItem(t, reader, "k", []byte("v"))
		_, err = servertest.Write(t, reader, "k", nil)
		servertest.WantError(t, err, "permission denied")
		admin.run(grant)
		servertest.Put(t, reader, "k", nil)
	})
	t.Run("DisabledTriggers", func(t *testing.T) {
		name := server.NewDatabase(t)
		open(t, server.URL(name))
		server.Exec(t, name, "ALTER TABLE meshcache.items DISABLE TRIGGER log_row; DROP TRIGGER stamp ON meshcache.commits")
		db := open(t, server.URL(name))
		if got := db.currentFaults().triggers; got != "log_row, stamp" {
			t.Errorf("found %q", got)
		}
		changes := make(chan string, 8)
		go db.Watch(t.Context(), func(key string) { changes <- key })
		<-changes
		server.Exec(t, name, "INSERT INTO meshcache.items (key, body) VALUES ('k', 'unlogged')")
		servertest.WantItem(t, db, "k", []byte("unlogged"))
		if len(changes) == 0 || <-changes != "" {
			t.Error("a lookup did not say that changes may have been missed")
		}
	})
	t.Run("OneOfSeveralHostsRefuses", func(t *testing.T) {
		port, _ := server.ServeTLS("db.invalid")
		open(t, "postgres://ap@/any?sslmode=verify-full&port="+port+"&host=127.0.0.1,"+t.TempDir())
	})
}

func TestVariablesForOtherProgramsChangeNothing(t *testing.T) {
	for name, value := range map[string]string{
		"PGHOSTADDR": "127.0.0.2", "PGGSSENCMODE": "require", "PGSSLCRL": "crl.pem", "PGREQUIREPEER": "postgres", "PGSSLMAXPROTOCOLVERSION": "TLSv1",
	} {
		t.Setenv(name, value)
	}
	config, err := configure("postgres://ap@db.invalid/field")
	must(t, err)
	if host := config.ConnConfig.Host; host != "db.invalid" {
		t.Errorf("it would dial %s", host)
	}
	var logged strings.Builder
	warnOfVariables(slog.New(slog.NewTextHandler(&logged, nil)))
	if !strings.Contains(logged.String(), "variable=PGSSLCRL option=sslcrl") {
		t.Errorf("logged %s", &logged)
	}
}

package postgres

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/remote"
	"github.com/meshcache/meshcache/internal/origin/servertest"
)

const insert = "INSERT INTO meshcache.items (key, body) VALUES "

// table is an AP's view of a database, and the superuser's.
type table struct {
	*testing.T
	db      *DB
	reports *servertest.Listener
	sql     program
	url     string
}

func (t table) want(key, body string) item.Meta {
	t.Helper()
	return servertest.WantItem(t, t.db, key, []byte(body))
}

func TestTable(t *testing.T) {
	server := servertest.StartPostgres(t)
	for name, check := range map[string]func(table){
		"PlainSQL": plainSQL, "Limits": limits, "CommitOrder": commitOrder, "RacingWriters": racingWriters,
		"LostNotification": lostNotification, "Pruning": pruning, "Restore": restore,
		"Damage": damage, "KeysThatAreNotText": keysThatAreNotText, "LargestBody": largestBody,
	} {
		t.Run(name, func(t *testing.T) {
			name := server.NewDatabase(t)
			db, url := open(t, server.URL(name)), server.AdminURL(name)
			check(table{t, db, servertest.Listen(t, db), connect(t, url), url})
		})
	}
}

func plainSQL(t table) {
	t.sql.run(`CREATE ROLE loader; GRANT USAGE ON SCHEMA meshcache TO loader;
		GRANT SELECT, INSERT, UPDATE, DELETE, TRUNCATE ON meshcache.items TO loader; SET ROLE loader`)
	t.sql.run(insert + "('a', 'one')")
	t.reports.Want("a")
	t.sql.run("UPDATE meshcache.items SET key = 'b'")
	t.reports.Want("a", "b")
	servertest.WantItem(t, t.db, "a", nil)
	old := t.want("b", "one")

	t.sql.run("UPDATE meshcache.items SET hash = 'lie', size = 9, version = 999")
	t.reports.Want("b")
	if m := t.want("b", "one"); m.Version != old.Version+1 || m.Size != 3 {
		t.Errorf("%+v became %+v", old, m)
	}
	_, err := t.sql.PgConn().CopyFrom(t.Context(), strings.NewReader("c\tthree\nd\tfour\n"), "COPY meshcache.items (key, body) FROM STDIN")
	must(t, err)
	t.reports.Want("c", "d")
	t.want("d", "four")

	t.sql.run("BEGIN; SAVEPOINT s;" + insert + "('undone', ''); ROLLBACK TO s;" + insert + "('e', ''); COMMIT")
	t.reports.Want("e")
	t.sql.run("BEGIN; SET CONSTRAINTS ALL IMMEDIATE;" + insert + "('f', ''), ('g', ''); COMMIT")
	t.reports.Want("f", "g")
	if f, g := t.want("f", ""), t.want("g", ""); f.Version == 0 || g.Version < f.Version {
		t.Errorf("versions %d and %d", f.Version, g.Version)
	}
	t.sql.run("BEGIN; DELETE FROM meshcache.items WHERE key = 'b'; TRUNCATE meshcache.items; COMMIT")
	t.reports.Want("b", "")

	t.sql.run("RESET ROLE; SET session_replication_role = replica;" + insert + "('h', 'loaded')")
	t.reports.Want("h")
	t.want("h", "loaded")
	t.sql.run("INSERT INTO meshcache.items (key, body) SELECT n, '' FROM generate_series(0, $1) n", maxChanges)
	t.reports.Want("")
}

func limits(t table) {
	for values, name := range map[string]string{
		"('', '', '')":                "key_is_1_to_1024_bytes",
		"(repeat('é', 513), '', '')":  "key_is_1_to_1024_bytes",
		"('k', repeat('t', 256), '')": "content_type_is_at_most_255_bytes",
		`('k', E'a\r\nb: c', '')`:     "content_type_has_no_control_character",
		"('k', '', NULL)":             `column "body"`,

		"('k', '', convert_to(repeat('x', 67108865), 'UTF8'))": "body_is_at_most_64_mib",
	} {
		servertest.WantError(t, t.sql.try("INSERT INTO meshcache.items (key, content_type, body) VALUES "+values), name)
	}
	t.reports.Want()
}

func commitOrder(t table) {
	slow, slower := connect(t, t.url), connect(t, t.url)
	slower.run("BEGIN ISOLATION LEVEL REPEATABLE READ;" + insert + "('began first', '')")
	slow.run("BEGIN;" + insert + "('began second', '')")
	servertest.Put(t, t.db, "began third", nil)
	t.reports.Want("began third")
	absent := servertest.WantItem(t, t.db, "began first", nil)
	slow.run("COMMIT")
	slower.run("COMMIT")
	t.reports.Want("began second", "began first")
	if first, second := t.want("began first", ""), t.want("began second", ""); first.Version <= second.Version || second.Version <= absent.Version {
		t.Errorf("versions in the order of commits: %d, %d, %d", absent.Version, second.Version, first.Version)
	}
}

func racingWriters(t table) {
	const writers, writes = 6, 100
	var writing sync.WaitGroup
	for w := range writers {
		sql := connect(t, t.url)
		writing.Go(func() {
			for n := range writes {
				if err := sql.try(insert+"($1, '')", fmt.Sprint(w, "/", n)); err != nil {
					t.Error(err)
				}
			}
		})
	}
	writing.Wait()
	list, err := t.db.List(t.Context(), "", "", writers*writes)
	must(t, err)
	if len(list) != writers*writes {
		t.Fatalf("listed %d", len(list))
	}
	slices.SortFunc(list, func(a, b item.Meta) int { return int(a.Version) - int(b.Version) })
	var keys []string
	for _, m := range list {
		keys = append(keys, m.Key)
	}
	t.reports.Want(keys...)
}

func lostNotification(t table) {
	var stamp string
	must(t, t.sql.QueryRow(t.Context(), "SELECT pg_get_functiondef('meshcache.stamp'::regproc)").Scan(&stamp))
	t.sql.run(strings.Replace(stamp, "pg_notify", "concat", 1))
	t.sql.run(insert + "('looked up', '')")
	t.reports.Want("looked up")
	t.sql.run(insert + "('polled', '')")
	t.reports.Await("polled")
}

func pruning(t table) {
	old := servertest.Put(t, t.db, "k", servertest.Noise(remote.BlockSize+1))
	servertest.Put(t, t.db, "k", []byte("new"))
	t.reports.Want("k", "k")
	stalled, err := t.db.Upload(t.Context(), bytes.NewReader(make([]byte, remote.BlockSize+1)))
	must(t, err)

	must(t, t.db.prune(t.Context(), time.Hour, time.Hour))
	if _, err := servertest.Read(t, t.db, old); err != nil || t.sql.count("uploads") != 1 {
		t.Fatalf("pruned too soon: %v", err)
	}
	must(t, t.db.prune(t.Context(), 0, 0))
	logged := t.sql.count("commits") + t.sql.count("changes WHERE batch >= 0")
	if _, err := servertest.Read(t, t.db, old); !errors.Is(err, item.ErrGone) || logged != 2 {
		t.Fatalf("pruned too little: %v", err)
	}
	_, _, err = stalled.Commit(t.Context(), "k", "", origin.Terms{})
	servertest.WantError(t, err, "upload was lost")
	t.want("k", "new")
	t.reports.Want()

	// Others write and prune before this AP has looked.
	t.sql.run("BEGIN; SET CONSTRAINTS ALL IMMEDIATE;" + insert + `('a', ''), ('b', '');
		DELETE FROM meshcache.commits WHERE revision < (SELECT max(revision) FROM meshcache.commits); COMMIT`)
	t.reports.Want("")
}

// restore takes the last write back, and has another use its revision.
func restore(t table) {
	m := servertest.Put(t, t.db, "undone", nil)
	t.reports.Want("undone")
	t.sql.run(fmt.Sprintf(`BEGIN; DELETE FROM meshcache.commits WHERE revision = %d; SELECT setval('meshcache.revisions', %[1]d, false);
		DELETE FROM meshcache.items; COMMIT`, m.Version))
	t.reports.Want("")
	t.sql.run("DROP SCHEMA meshcache CASCADE")
	t.reports.Want("")
}

func damage(t table) {
	m := servertest.Put(t, t.db, "k", servertest.Noise(3*remote.BlockSize))
	t.sql.run("ALTER TABLE meshcache.items DISABLE TRIGGER ALL; UPDATE meshcache.items SET body = overlay(body PLACING 'damaged' FROM 300000)")
	if got, err := servertest.Read(t, t.db, m); !errors.Is(err, item.ErrDamaged) || len(got) > remote.BlockSize {
		t.Fatalf("read %d bytes, %v", len(got), err)
	}
}

func keysThatAreNotText(t table) {
	for _, key := range []string{"a", "ab", "é", "ê", "\U0010ffff"} {
		servertest.Put(t, t.db, key, nil)
	}
	_, err := servertest.Write(t, t.db, "a\x00b", nil)
	servertest.WantError(t, err, "NUL")
	servertest.WantItem(t, t.db, "a\x00b", nil)
	if _, existed, err := t.db.Delete(t.Context(), "a\x00b", origin.Terms{}); existed || err != nil {
		t.Errorf("Delete: %v, %v", existed, err)
	}
	for _, c := range [][3]string{{"a\x00", "", ""}, {"a", "a\x00", "ab"}, {"\xc3", "", "éê"}, {"", "\xc3", "éê\U0010ffff"}, {"", "\xff", ""}} {
		list, err := t.db.List(t.Context(), c[0], c[1], 9)
		var got strings.Builder
		for _, m := range list {
			got.WriteString(m.Key)
		}
		if err != nil || got.String() != c[2] {
			t.Errorf("under %q after %q: got %q, %v", c[0], c[1], &got, err)
		}
	}
}

func largestBody(t table) {
	body := servertest.Noise(item.MaxWhole)
	servertest.Put(t, t.db, "k", body)
	servertest.WantItem(t, t.db, "k", body)
	if t.sql.count("uploads") != 0 {
		t.Error("the upload's blocks are left")
	}
}

package store

import (
	"bytes"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin/origintest"
)

func TestDatabaseKeepsHistory(t *testing.T) {
	pair := func(t testing.TB) [2]origintest.Keeper {
		d := openDatabase(t, t.TempDir())
		return [2]origintest.Keeper{d, d}
	}
	origintest.RunHistory(t, pair)
	origintest.CheckNotes(t, pair(t))
}

// lineageIn opens the database in dir for long enough to read its lineage.
func lineageIn(t *testing.T, dir string) history.Lineage {
	t.Helper()
	d := openDatabase(t, dir)
	l := origintest.Lineage(t, d)
	must(t, d.Close())
	return l
}

const identity = "embedded-0123abcd"

func withIdentity(t *testing.T, dir string) string {
	must(t, os.WriteFile(filepath.Join(dir, "identity"), []byte(identity+"\n"), 0o600))
	return dir
}

func TestOnlyADatabaseThatExistsTakesTheIdentity(t *testing.T) {
	dir := withIdentity(t, golden(t, databaseKind))
	named := lineageIn(t, dir)
	if named.Database != history.Named(identity) || named.Number != 1 {
		t.Fatalf("got %+v", named)
	}
	must(t, os.Remove(filepath.Join(dir, "identity")))
	before := readFile(t, databaseKind.path(dir))
	if got := lineageIn(t, dir); !reflect.DeepEqual(got, named) {
		t.Errorf("without the file it is %+v", got)
	}
	if !bytes.Equal(readFile(t, databaseKind.path(dir)), before) {
		t.Error("reading the lineage wrote to the file")
	}

	must(t, os.Remove(databaseKind.path(withIdentity(t, dir))))
	must(t, openDatabase(t, dir).Close()) // a run that ends before it asks
	if got := lineageIn(t, dir); got.Database == named.Database {
		t.Error("a new database took the name of the old")
	}
	one, other := golden(t, databaseKind), golden(t, databaseKind)
	if lineageIn(t, one).Database == lineageIn(t, other).Database {
		t.Error("two databases with no identity got one name")
	}
}

func TestANameThatCannotBeStoredStaysTheSame(t *testing.T) {
	dir := golden(t, databaseKind)
	if birthOf(databaseKind.path(dir)) == "" {
		withIdentity(t, dir)
	}
	d := openDatabase(t, dir)
	d.failed = item.ErrDiskFull
	served := origintest.Lineage(t, d)
	_, err := d.UpdateLineage(t.Context(), origintest.TakeOver)
	wantErr(t, err, item.ErrDiskFull)
	must(t, d.Close())
	if got := lineageIn(t, dir); !reflect.DeepEqual(got, served) {
		t.Errorf("served %+v, and then stored %+v", served, got)
	}
}

func TestADamagedLineageIsRefused(t *testing.T) {
	dir := t.TempDir()
	flip(t, databaseKind.path(dir), []byte(lineageIn(t, dir).Database.String()))
	_, err := OpenDatabase(dir, quiet)
	wantErr(t, err, ErrDamagedFile)
}

func TestARestoreBeginsAGeneration(t *testing.T) {
	restored := func(dir string, backup []byte) history.Lineage {
		_, _, err := Restore(t.Context(), dir, bytes.NewReader(backup), func() error { return nil })
		must(t, err)
		return lineageIn(t, dir)
	}
	d := openDatabase(t, t.TempDir())
	saved, err := d.UpdateLineage(t.Context(), origintest.TakeOver)
	must(t, err)
	inBackup := putItem(t, d, "before", nil)
	backup, dir := backupOf(t, d), withIdentity(t, t.TempDir())
	since := putItem(t, d, "after", nil)
	first, second := restored(dir, backup), restored(dir, backup)
	if first.Database != saved.Database || !first.Succeeds(saved) || first.Tag == second.Tag || !second.Claims(first) {
		t.Errorf("%+v was restored as %+v, and then as %+v", saved, first, second)
	}
	had := func(l history.Lineage, g history.Generation, version uint64) bool {
		return l.Had(history.State{Position: history.Position{Generation: g}, Version: version})
	}
	if !had(first, saved.Generation, inBackup.Version) || had(first, saved.Generation, since.Version) {
		t.Errorf("%+v does not share the history up to version %d, and no more", first, inBackup.Version)
	}

	released := readFile(t, databaseKind.path(golden(t, databaseKind)))
	former := history.First(history.Named(identity), 1)
	if got := restored(dir, released); !got.Succeeds(former) || had(got, former.Generation, 1) {
		t.Errorf("a backup with no lineage, beside an identity: %+v", got)
	}
	if got := restored(t.TempDir(), released); !got.Known() || !got.Claims(saved) {
		t.Errorf("a backup with no lineage, on a new machine: %+v", got)
	}
}

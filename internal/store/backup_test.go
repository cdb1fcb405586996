package store

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/meshcache/meshcache/internal/model/item"
)

func backupOf(t *testing.T, db *Database) []byte {
	t.Helper()
	r, size, err := db.Backup(t.Context())
	must(t, err)
	defer r.Close()
	putItem(t, db, "later", nil) // an unread backup holds up no write
	b, err := io.ReadAll(r)
	must(t, err)
	if int64(len(b)) != size {
		t.Fatalf("got %d of %d bytes", len(b), size)
	}
	return b
}

func TestBackupsUnderWritesAreWhole(t *testing.T) {
	db := subject(t).Origin.(*Database)
	var writers sync.WaitGroup
	defer writers.Wait()
	writers.Go(func() {
		for i := range 60 {
			if _, err := tryPut(t, db, fmt.Sprint(i%7), content(i, 50_000)); err != nil {
				t.Error(err)
			}
		}
	})
	for range 5 {
		before, err := db.Stat(t.Context(), "absent")
		must(t, err)
		c, err := SaveBackup(t.Context(), filepath.Join(t.TempDir(), "b"), bytes.NewReader(backupOf(t, db)))
		must(t, err)
		if c.Revision < before.Version {
			t.Errorf("a backup begun at revision %d holds %d", before.Version, c.Revision)
		}
	}
}

func TestRestoreLosesNothing(t *testing.T) {
	dir, body := t.TempDir(), content(1, 100_000)
	db, err := OpenDatabase(dir, quiet)
	must(t, err)
	putItem(t, db, "k", body)
	backup := backupOf(t, db)
	restore := func(b []byte, ready error) (string, error) {
		_, former, err := Restore(t.Context(), dir, bytes.NewReader(b), func() error { return ready })
		return former, err
	}
	_, err = restore(backup, nil)
	wantErr(t, err, ErrLocked)
	must(t, db.Close())

	old := readFile(t, db.path)
	rotten := bytes.Clone(backup)
	rotten[bytes.Index(rotten, body[50_000:50_032])] ^= 1
	interrupted := errors.New("interrupted")
	for _, c := range []struct {
		backup []byte
		want   error
	}{
		{nil, ErrDamagedFile}, {body, ErrDamagedFile}, {backup[:len(backup)/2], ErrDamagedFile},
		{rotten, item.ErrDamaged}, {backup, interrupted},
	} {
		_, err = restore(c.backup, interrupted)
		wantErr(t, err, c.want)
		if files, _ := os.ReadDir(dir); len(files) != 2 || !bytes.Equal(readFile(t, db.path), old) {
			t.Fatalf("a restore that failed with %v left %v", err, files)
		}
	}

	first, err := restore(backup, nil)
	must(t, err)
	if second, err := restore(backup, nil); err != nil || second == first || !bytes.Equal(readFile(t, first), old) {
		t.Fatalf("the former database is not kept: %s, %s, %v", first, second, err)
	}
	db, err = OpenDatabase(dir, quiet)
	must(t, err)
	defer db.Close()
	if list, err := db.List(t.Context(), "", "", 10); err != nil || len(list) != 1 || list[0].Hash != item.Sum(body) {
		t.Errorf("restored %+v, %v", list, err)
	}
}

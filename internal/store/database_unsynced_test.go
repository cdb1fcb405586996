package store

import (
	"context"
	"errors"
	"syscall"
	"testing"
	"testing/synctest"

	bolt "go.etcd.io/bbolt"

	"github.com/meshcache/meshcache/internal/model/item"
)

// commitUnsynced leaves the database as readers find it during a commit's last fsync.
func commitUnsynced(t *testing.T, d *Database, rows ...row) (revision uint64) {
	must(t, d.file.update(func(tx *bolt.Tx) error {
		for _, r := range rows {
			old, err := getRow(tx, r.Key)
			must(t, err)
			must(t, d.replace(tx, old, &r, nil))
			revision = r.Version
		}
		return nil
	}))
	return revision
}

func TestReadsTellOnlyOfWhatIsOnTheDisk(t *testing.T) {
	for _, outcome := range []error{nil, syscall.EIO} {
		d := openDatabase(t, t.TempDir())
		putItem(t, d, "a/deleted", nil)
		other := putItem(t, d, "b/other", nil)
		synctest.Test(t, func(t *testing.T) {
			ctx := context.Background()
			visible := commitUnsynced(t, d,
				row{Meta: item.Meta{Key: "a/deleted", Absent: true}},
				row{Meta: item.Meta{Key: "a/new", Hash: emptyHash}})
			results := make(chan error, 3)
			for _, key := range []string{"a/deleted", "a/new"} {
				go func() {
					_, err := d.Stat(ctx, key)
					results <- err
				}()
			}
			go func() {
				_, err := d.List(ctx, "a/", "", 9)
				results <- err
			}()
			synctest.Wait()
			if len(results) > 0 {
				t.Error("a read told of a commit before its fsync")
			}

			for _, want := range []item.Meta{other, {Key: "never", Absent: true, Version: other.Version}} {
				if got, err := d.Stat(ctx, want.Key); got != want || err != nil {
					t.Errorf("an unrelated key is %+v, %v; want %+v", got, err, want)
				}
			}
			if list, err := d.List(ctx, "b/", "", 9); len(list) != 1 || err != nil {
				t.Errorf("an unrelated listing is %+v, %v", list, err)
			}

			d.unsynced.settle(visible, outcome)
			for range cap(results) {
				if err := <-results; !errors.Is(err, outcome) {
					t.Errorf("the fsync gave %v, and a read %v", outcome, err)
				}
			}
		})
	}
}

package store

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"time"

	bolt "go.etcd.io/bbolt"
	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/model/history"
)

var lineageKey = []byte("lineage")

// keptLineage is the lineage that a database serves. A new one takes its place only once it is on the disk.
type keptLineage struct {
	mu      sync.Mutex // held over a change
	current history.Lineage
	stored  bool
}

// UpdateLineage implements origin.Keeper.
func (d *Database) UpdateLineage(
	ctx context.Context, change func(history.Lineage) history.Lineage,
) (history.Lineage, error) {
	kept := &d.lineage
	kept.mu.Lock()
	defer kept.mu.Unlock()
	next := change(kept.current)
	same := bytes.Equal(encodeLineage(next), encodeLineage(kept.current))
	if same && kept.stored {
		return next, nil
	}
	err := d.commit(ctx, 0, func(tx *bolt.Tx) error { return saveLineage(tx, next) })
	switch {
	case err == nil:
		kept.current, kept.stored = next, true
	case !same:
		return history.Lineage{}, fmt.Errorf("store the lineage: %w", err)
	}
	return next, nil // a name that found no room is found again at the next start
}

func encodeLineage(l history.Lineage) []byte {
	text, _ := json.Marshal(l) // it cannot fail
	return text
}

func saveLineage(tx *bolt.Tx, l history.Lineage) error {
	return put(tx.Bucket(metaBucket), lineageKey, encodeLineage(l))
}

// loadLineage returns the zero Lineage for a file that has none.
func loadLineage(tx *bolt.Tx) (l history.Lineage, err error) {
	value := tx.Bucket(metaBucket).Get(lineageKey)
	if value == nil {
		return l, nil
	}
	text, ok := stripChecksum(lineageKey, value)
	if !ok || json.Unmarshal(text, &l) != nil || !l.Known() {
		return history.Lineage{}, fmt.Errorf("%w: the lineage fails its checksum", ErrDamagedFile)
	}
	return l, nil
}

// nameNewDatabase runs before the file appears, so only a file from before lineages can lack one.
func nameNewDatabase(db *bolt.DB) error {
	first := history.First(history.Named(rand.Text()), history.WallAt(time.Now()))
	return db.Update(func(tx *bolt.Tx) error { return saveLineage(tx, first) })
}

var identityName = regexp.MustCompile(`^embedded-[0-9a-f]{8}`)

// impliedLineage is that of a file which has none. It is the same each time, since a full disk may
// keep it from being stored. Such a file is older than any that has a lineage.
func impliedLineage(path string) (history.Lineage, error) {
	identity, err := os.ReadFile(filepath.Join(filepath.Dir(path), "identity"))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return history.Lineage{}, err
	}
	name := cmp.Or(string(identityName.Find(identity)), birthOf(path), rand.Text())
	return history.First(history.Named(name), 1), nil
}

// birthOf returns what tells a file from all others, copies included, or "" if its file system does not say.
func birthOf(path string) string {
	var stat unix.Statx_t
	err := unix.Statx(unix.AT_FDCWD, path, 0, unix.STATX_INO|unix.STATX_BTIME, &stat)
	if err != nil || stat.Mask&unix.STATX_BTIME == 0 || stat.Btime.Nsec == 0 {
		return ""
	}
	return fmt.Sprintf("inode %d, born %d.%09d", stat.Ino, stat.Btime.Sec, stat.Btime.Nsec)
}

// beginGeneration gives a checked backup the lineage of a restore, which also succeeds another if that is known.
func beginGeneration(path string, revision uint64, other history.Lineage) (err error) {
	f, err := openFile(path, 0)
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, f.close()) }()
	var tag [4]byte
	_, _ = rand.Read(tag[:]) // it cannot fail
	return f.update(func(tx *bolt.Tx) error {
		l, err := loadLineage(tx)
		if err == nil && !l.Known() {
			// It may be a backup of another database, so what it lacks must not count as deleted.
			l, err = impliedLineage(path)
			revision = 0
		}
		if err != nil {
			return err
		}
		l = l.Restored(revision, max(history.WallAt(time.Now()), other.Began+1), be.Uint32(tag[:]))
		if other.Known() {
			l = l.Above(other)
		}
		return saveLineage(tx, l)
	})
}

package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"hash/fnv"
	"os"
	"path/filepath"
	"time"

	bolt "go.etcd.io/bbolt"
	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/host/fsync"
)

const (
	databaseFormat = 1 // until it holds a large item
	cacheFormat    = 2
	pageSize       = 4096 // regardless of the machine's page size
	sumSize        = crc32.Size
	lockWait       = 300 * time.Millisecond // for a killed process to release its lock
)

var (
	be         = binary.BigEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)

	metaBucket   = []byte("meta")
	chunksBucket = []byte("chunks")
	notesBucket  = []byte("notes")
	blocksBucket = []byte("blocks")
	scrapsBucket = []byte("scraps")
	itemsBucket  = []byte("items")
	looseBucket  = []byte("loose")

	formatKey = []byte("format")
	totalsKey = []byte("totals")
)

// kind tells the two formats apart.
type kind string

const (
	cacheKind    kind = "cache"
	databaseKind kind = "database"
)

func (k kind) path(dir string) string { return filepath.Join(dir, string(k)+".db") }

// newestFormat is the highest version that this build reads.
var newestFormat = map[kind]uint32{cacheKind: cacheFormat, databaseKind: largeItemsFormat}

func (k kind) buckets() [][]byte {
	if k == cacheKind {
		return [][]byte{metaBucket, notesBucket, blocksBucket, scrapsBucket}
	}
	return [][]byte{metaBucket, chunksBucket, itemsBucket, looseBucket}
}

// checksum covers the key too, so that a value in the wrong place is noticed.
func checksum(key, data []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, data)
}

// put stores data followed by its checksum.
func put(b *bolt.Bucket, key, data []byte) error {
	value := append(make([]byte, 0, len(data)+sumSize), data...)
	return b.Put(key, be.AppendUint32(value, checksum(key, data)))
}

// stripChecksum returns the data that put stored as value, if it is intact.
func stripChecksum(key, value []byte) ([]byte, bool) {
	n := len(value) - sumSize
	if n < 0 || be.Uint32(value[n:]) != checksum(key, value[:n]) {
		return nil, false
	}
	return value[:n], true
}

// validMeta reports whether page starts with an intact bbolt meta page.
func validMeta(page []byte) bool {
	const start, end = 16, 72 // the page header comes before, and the sum after
	h := fnv.New64a()
	h.Write(page[start:end])
	return h.Sum64() == binary.NativeEndian.Uint64(page[end:])
}

// lock creates dir and claims its file of this kind until the result is closed.
// bbolt's own lock would not cover checking, setting aside and replacing.
func (k kind) lock(dir string) (*os.File, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, diskError(err)
	}
	f, err := os.OpenFile(filepath.Join(dir, string(k)+".lock"), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, diskError(err)
	}
	for start := time.Now(); ; time.Sleep(lockWait / 10) {
		err = unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB)
		if err == nil {
			return f, nil
		}
		if time.Since(start) > lockWait {
			break
		}
	}
	f.Close()
	if errors.Is(err, unix.EWOULDBLOCK) {
		err = fmt.Errorf("%w; give each daemon its own state directory", ErrLocked)
	}
	return nil, fmt.Errorf("lock %s: %w", k.path(dir), err)
}

// create replaces path with a new file, which fill may add to first. The file
// appears whole or not at all, so an empty or partial one is always damage.
func (k kind) create(path string, fill func(*bolt.DB) error) error {
	temp := path + ".new"
	_ = os.Remove(temp) // left by a crash
	defer os.Remove(temp)
	db, err := bolt.Open(temp, 0o600, &bolt.Options{PageSize: pageSize, Timeout: lockWait})
	if err != nil {
		return fmt.Errorf("create %s: %w", path, diskError(err))
	}
	defer db.Close()
	db.AllocSize = 0 // no slack, which might pass a cache's limit
	err = db.Update(k.initialize)
	if err == nil && fill != nil {
		err = fill(db)
	}
	if err == nil {
		err = os.Rename(temp, path)
	}
	if err != nil {
		return fmt.Errorf("create %s: %w", path, diskError(err))
	}
	// The directory may be new as well. Its parent need not be readable.
	dir := filepath.Dir(path)
	_ = fsync.Path(filepath.Dir(dir))
	return fsync.Path(dir)
}

func (k kind) initialize(tx *bolt.Tx) error {
	for _, name := range k.buckets() {
		if _, err := tx.CreateBucketIfNotExists(name); err != nil {
			return err
		}
	}
	version := uint32(cacheFormat)
	if k == databaseKind {
		version = databaseFormat
		if err := (totals{}).save(tx); err != nil {
			return err
		}
	}
	return put(tx.Bucket(metaBucket), formatKey, append(be.AppendUint32(nil, version), k...))
}

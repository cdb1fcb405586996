package store

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"testing"

	bolt "go.etcd.io/bbolt"
)

var sampleSizes = []int{0, 11, 3000, 40000}

func sampleBody(i int) []byte {
	return bytes.Repeat(fmt.Appendf(nil, "body %d, ", i), sampleSizes[i%4])[:sampleSizes[i%4]]
}

func sampleKey(i int) string { return fmt.Sprintf("tiles/é/%d", i) }

func sampleDatabase(t *testing.T) []byte {
	d := openDatabase(t, t.TempDir())
	putItem(t, d, sampleKey(0), []byte("replaced"))
	for i := range sampleItems {
		putItem(t, d, sampleKey(i), sampleBody(i))
	}
	must(t, d.Close())
	return readFile(t, d.path)
}

func install(t *testing.T, k kind, data []byte) (dir string) {
	dir = t.TempDir()
	must(t, os.WriteFile(k.path(dir), data, 0o600))
	return dir
}

// golden installs the format-1 fixture. It is never rewritten: users have such files.
func golden(t *testing.T, k kind) (dir string) {
	path := fmt.Sprintf("testdata/%s-format1.db.gz", k)
	r, err := gzip.NewReader(bytes.NewReader(readFile(t, path)))
	must(t, err)
	data, err := io.ReadAll(r)
	must(t, err)
	return install(t, k, data)
}

func TestDatabaseOfFormat1OpensWhole(t *testing.T) {
	d := openDatabase(t, golden(t, databaseKind))
	for i := range 4 {
		wantItem(t, d, sampleKey(i), sampleBody(i))
	}
	if m := putItem(t, d, "next", nil); m.Version != 6 {
		t.Errorf("the next revision is %d", m.Version)
	}
}

func tryOpen(k kind, dir string) error {
	var s io.Closer
	var err error
	if k == cacheKind {
		s, err = OpenCache(dir, MinLimit, boot, quiet)
	} else {
		s, err = OpenDatabase(dir, quiet)
	}
	if err != nil {
		return err
	}
	return s.Close()
}

func TestLockedAndNewerFilesAreRefusedUntouched(t *testing.T) {
	t.Parallel()
	for _, k := range []kind{cacheKind, databaseKind} {
		dir := golden(t, k)
		lock, err := k.lock(dir)
		must(t, err)
		wantErr(t, tryOpen(k, dir), ErrLocked)
		lock.Close()

		db, err := bolt.Open(k.path(dir), 0, nil)
		must(t, err)
		wantErr(t, tryOpen(k, dir), ErrLocked)
		must(t, db.Update(func(tx *bolt.Tx) error {
			must(t, tx.DeleteBucket(chunksBucket))
			return put(tx.Bucket(metaBucket), formatKey, be.AppendUint32(nil, newestFormat[k]+1))
		}))
		must(t, db.Close())

		before := readFile(t, k.path(dir))
		wantErr(t, tryOpen(k, dir), ErrNewerFormat)
		if !bytes.Equal(readFile(t, k.path(dir)), before) {
			t.Errorf("a newer %s was changed", k)
		}
	}
}

func FuzzDecodeRow(f *testing.F) {
	f.Add([]byte("key"), row{body: 1}.encode())
	f.Fuzz(func(t *testing.T, key, b []byte) {
		r, err := decodeRow(key, be.AppendUint32(bytes.Clone(b), checksum(key, b)))
		if err == nil && !bytes.Equal(r.encode(), b) {
			t.Fatalf("%x decodes to %+v", b, r)
		}
	})
}

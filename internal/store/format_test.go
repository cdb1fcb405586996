package store

import (
	"bytes"
	"compress/gzip"
	"flag"
	"fmt"
	"io"
	"os"
	"reflect"
	"testing"

	bolt "go.etcd.io/bbolt"
)

var writeGolden = flag.Bool("write-golden", false, "write the fixtures of the current format, if they are missing")

var sampleSizes = []int{0, 11, 3000, 40000}

func sampleBody(i int) []byte {
	return bytes.Repeat(fmt.Appendf(nil, "body %d, ", i), sampleSizes[i%4])[:sampleSizes[i%4]]
}

func sampleKey(i int) string { return fmt.Sprintf("tiles/é/%d", i) }

// sample returns a file that holds the first n sample items.
func sample(t *testing.T, k kind, n int) []byte {
	dir := t.TempDir()
	if k == cacheKind {
		c, _ := openCache(t, dir, MinLimit)
		for i := range n {
			keep(t, c, sampleKey(i), sampleBody(i))
		}
		c.Keep(Record{Key: "absent", Note: []byte("proof")}, nil)
		c.SetState([]byte("state"))
		must(t, c.Close())
	} else {
		d := openDatabase(t, dir)
		putItem(t, d, sampleKey(0), []byte("replaced"))
		for i := range n {
			putItem(t, d, sampleKey(i), sampleBody(i))
		}
		must(t, d.Close())
	}
	return readFile(t, k.path(dir))
}

func install(t *testing.T, k kind, data []byte) (dir string) {
	dir = t.TempDir()
	must(t, os.WriteFile(k.path(dir), data, 0o600))
	return dir
}

// golden installs the format-1 fixture. It is never rewritten: users have such files.
func golden(t *testing.T, k kind) (dir string) {
	path := fmt.Sprintf("testdata/%s-format1.db.gz", k)
	if _, err := os.Stat(path); err != nil && *writeGolden && formatVersion == 1 {
		var zipped bytes.Buffer
		w := gzip.NewWriter(&zipped)
		_, err := w.Write(sample(t, k, 4))
		must(t, err)
		must(t, w.Close())
		must(t, os.WriteFile(path, zipped.Bytes(), 0o644))
	}
	r, err := gzip.NewReader(bytes.NewReader(readFile(t, path)))
	must(t, err)
	data, err := io.ReadAll(r)
	must(t, err)
	return install(t, k, data)
}

func TestFormat1OpensWhole(t *testing.T) {
	c, records := openCache(t, golden(t, cacheKind), MinLimit)
	d := openDatabase(t, golden(t, databaseKind))
	var want []Record
	for i := range 4 {
		want = append(want, recordOf(sampleKey(i), sampleBody(i)))
		wantBody(t, opened(t, c, want[i].Hash), sampleBody(i))
		wantItem(t, d, sampleKey(i), sampleBody(i))
	}
	want = append(want, Record{Key: "absent", Note: []byte("proof")})
	if !reflect.DeepEqual(records, want) || string(c.State()) != "state" {
		t.Errorf("the cache holds %+v and %q", records, c.State())
	}
	if m := putItem(t, d, "next", nil); m.Version != 6 {
		t.Errorf("the next revision is %d", m.Version)
	}
}

func tryOpen(k kind, dir string) error {
	var s io.Closer
	var err error
	if k == cacheKind {
		s, _, err = OpenCache(dir, MinLimit, quiet)
	} else {
		s, err = OpenDatabase(dir, quiet)
	}
	if err != nil {
		return err
	}
	return s.Close()
}

func TestLockedAndNewerFilesAreRefusedUntouched(t *testing.T) {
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
			return put(tx.Bucket(metaBucket), formatKey, be.AppendUint32(nil, k.newestFormat()+1))
		}))
		must(t, db.Close())

		before := readFile(t, k.path(dir))
		wantErr(t, tryOpen(k, dir), ErrNewerFormat)
		if !bytes.Equal(readFile(t, k.path(dir)), before) {
			t.Errorf("a newer %s was changed", k)
		}
	}
}

func FuzzDecodeRecord(f *testing.F) {
	f.Add(storedRecord{Record: recordOf("key", []byte("body")), body: 2, seq: 3}.encode())
	f.Fuzz(func(t *testing.T, b []byte) {
		if r, ok := decodeRecord(b); ok && !bytes.Equal(r.encode(), b) {
			t.Fatalf("%x decodes to %+v", b, r)
		}
	})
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

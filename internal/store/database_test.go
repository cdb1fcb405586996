package store

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/iotest"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

func TestDatabaseRevisions(t *testing.T) {
	t.Parallel()
	dir, ctx := t.TempDir(), t.Context()
	d := openDatabase(t, dir)
	sizes := []int{0, 1, databaseChunk, segmentSize - 1, segmentSize, 2*segmentSize + 1}
	for i, size := range sizes {
		u, err := d.Upload(ctx, bytes.NewReader(content(i, size)))
		must(t, err)
		if m, _ := d.Stat(ctx, "none"); m != (item.Meta{Key: "none", Absent: true, Version: uint64(i)}) {
			t.Fatalf("an absence after %d writes is %+v", i, m)
		}
		if _, _, err := u.Commit(ctx, "", "", origin.Terms{}); err == nil {
			t.Fatal("an empty key was accepted")
		}
		m, created, err := u.Commit(ctx, "k", "text/plain", origin.Terms{})
		must(t, err)
		must(t, u.Close())
		if m.Version != uint64(i+1) || created != (i == 0) || m.Hash != item.Sum(content(i, size)) {
			t.Fatalf("put %d gave %+v, created %v", i, m, created)
		}
		wantItem(t, d, "k", content(i, size))
	}
	for _, want := range []bool{true, false} {
		m, existed, err := d.Delete(ctx, "k", origin.Terms{})
		if err != nil || existed != want || m != (item.Meta{Key: "k", Absent: true, Version: 7}) {
			t.Fatalf("delete gave %+v, %v, %v", m, existed, err)
		}
	}
	must(t, d.Close())
	if _, err := tryPut(t, d, "k", nil); err == nil {
		t.Fatal("a closed database accepted a write")
	}
	d = openDatabase(t, dir)
	m := putItem(t, d, "k", []byte("abc"))
	if items, size, err := d.Usage(ctx); m.Version != 8 || items != 1 || size != 3 || err != nil {
		t.Fatalf("version %d, %d items, %d bytes, %v", m.Version, items, size, err)
	}
	eventually(t, "replaced bodies are collected", func() bool { return countKeys(t, d.file, chunksBucket) == 1 })
}

func TestList(t *testing.T) {
	d := openDatabase(t, t.TempDir())
	for _, key := range []string{"a", "b/", "b/1", "b/2", "b/3", "c"} {
		putItem(t, d, key, nil)
	}
	for _, tc := range []struct {
		prefix, after string
		limit         int
		want          string
	}{
		{"", "", 9, "a b/ b/1 b/2 b/3 c"},
		{"b/", "", 2, "b/ b/1"},
		{"b/", "b/1", 9, "b/2 b/3"},
		{"b/", "a", 1, "b/"},
		{"b/", "c", 9, ""},
		{"", "", 0, ""},
	} {
		list, err := d.List(t.Context(), tc.prefix, tc.after, tc.limit)
		must(t, err)
		var keys []string
		for _, m := range list {
			keys = append(keys, m.Key)
		}
		if got := strings.Join(keys, " "); got != tc.want {
			t.Errorf("%+v: got %q", tc, got)
		}
	}
}

func TestFailedUploadsLeaveNothing(t *testing.T) {
	t.Parallel()
	d, ctx := openDatabase(t, t.TempDir()), t.Context()
	d.maxBody = 4 * segmentSize
	_, err := d.Upload(ctx, rand.NewChaCha8([32]byte{}))
	wantErr(t, err, item.ErrTooLarge)
	data := content(1, 2*segmentSize)
	_, err = d.Upload(ctx, io.MultiReader(bytes.NewReader(data), iotest.ErrReader(io.ErrUnexpectedEOF)))
	wantErr(t, err, io.ErrUnexpectedEOF)
	u, err := d.Upload(ctx, bytes.NewReader(data))
	must(t, err)
	must(t, u.Close())
	if _, _, err := u.Commit(ctx, "k", "", origin.Terms{}); err == nil {
		t.Fatal("an abandoned upload was committed")
	}
	eventually(t, "the chunks are collected", func() bool {
		return countKeys(t, d.file, chunksBucket)+countKeys(t, d.file, looseBucket) == 0
	})
}

// A put that finds no room ends the grace period of every body that is not open.
func TestReplacedBodyStaysReadable(t *testing.T) {
	d, ctx := openDatabase(t, t.TempDir()), t.Context()
	data := content(1, 3*databaseChunk)
	first := putItem(t, d, "k", data)
	second := putItem(t, d, "k", []byte("second"))
	putItem(t, d, "k", []byte("third"))
	b, err := d.Open(ctx, "k", first.Hash)
	must(t, err)

	d.maxUsed = 0
	_, err = tryPut(t, d, "k", []byte("fourth"))
	wantErr(t, err, item.ErrDiskFull)
	_, err = d.Open(ctx, "k", second.Hash)
	wantErr(t, err, item.ErrGone)
	wantBody(t, b, data)
	wantItem(t, d, "k", []byte("third"))
	_, _, err = d.Delete(ctx, "k", origin.Terms{})
	must(t, err)
}

func TestGraceRunsFromLastUseAndIsBounded(t *testing.T) {
	r, start := newReplacedBodies(), time.Now()
	r.add(blob{id: 1}, start)
	r.add(blob{id: 2}, start)
	r.ref(2)
	r.unref(2, start.Add(gracePeriod/2))
	early, due := r.due(start.Add(gracePeriod-1)), r.due(start.Add(gracePeriod))
	if early != nil || !slices.Equal(due, []blobID{1}) {
		t.Fatalf("due early: %v; due after the grace: %v", early, due)
	}
	r = newReplacedBodies()
	for i := range 5 {
		r.add(blob{id: blobID(i), size: item.MaxWhole}, start.Add(time.Duration(i)))
	}
	if due := r.due(start); !r.overLimit() || !slices.Equal(due, []blobID{0, 1}) {
		t.Fatalf("due when crowded: %v", due)
	}
}

func TestConcurrentWritersAndReaders(t *testing.T) {
	d := openDatabase(t, t.TempDir())
	const writers, each = 16, 20
	var versions [writers * each]uint64
	var wg sync.WaitGroup
	for w := range writers {
		wg.Go(func() {
			for i := range each {
				key := fmt.Sprint(i % 3)
				wrote, err := tryPut(t, d, key, content(w*each+i, 5000))
				versions[w*each+i] = wrote.Version
				m, _ := d.Stat(t.Context(), key)
				b, openErr := d.Open(t.Context(), key, m.Hash)
				if err != nil || openErr != nil || m.Version < wrote.Version || b.Verify() != nil {
					t.Errorf("wrote %d (%v), then read %d (%v)", wrote.Version, err, m.Version, openErr)
					return
				}
				b.Close()
			}
		})
	}
	wg.Wait()
	slices.Sort(versions[:])
	for i, v := range versions {
		if v != uint64(i+1) {
			t.Fatalf("write %d has version %d", i+1, v)
		}
	}
}

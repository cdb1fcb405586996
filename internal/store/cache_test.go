package store

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/item"
)

var boot = cache.BootID{1}

func openCache(t testing.TB, dir string, limit int64) *Cache {
	t.Helper()
	c, err := OpenCache(dir, limit, boot, quiet)
	must(t, err)
	t.Cleanup(func() { c.Close() })
	return c
}

func reopen(t testing.TB, c *Cache) *Cache {
	t.Helper()
	must(t, c.Close())
	return openCache(t, filepath.Dir(c.path), c.limit)
}

// skipFsync is for tests that commit thousands of times.
func skipFsync(c *Cache) *Cache {
	_ = c.Sync() // so that the writer is at rest
	c.file.db.NoSync = true
	return c
}

func noteOf(r cache.Record) []byte { return fmt.Append(nil, "note on ", r) }

// keep stores a record whose note and data follow from its number.
func keep(c *Cache, r cache.Record, size int) { c.Keep(r, noteOf(r), 0, content(int(r), size)) }

func wantData(t testing.TB, c *Cache, r cache.Record, offset int, want []byte) {
	t.Helper()
	got := make([]byte, len(want))
	must(t, c.Read(r, offset, got))
	if !bytes.Equal(got, want) {
		t.Fatalf("record %d has the wrong %d bytes at %d", r, len(want), offset)
	}
}

func wantVerified(t testing.TB, c *Cache, r cache.Record, size int) {
	t.Helper()
	if n, err := c.Verify(r); n != size || err != nil {
		t.Fatalf("record %d verifies as %d bytes, not %d: %v", r, n, size, err)
	}
}

func wantKept(t testing.TB, c *Cache, r cache.Record, size int) {
	t.Helper()
	wantData(t, c, r, 0, content(int(r), size))
	wantVerified(t, c, r, size)
}

func wantGone(t testing.TB, c *Cache, r cache.Record) {
	t.Helper()
	wantErr(t, c.Read(r, 0, make([]byte, 1)), item.ErrGone)
	_, err := c.Verify(r)
	wantErr(t, err, item.ErrGone)
}

func notesOf(c *Cache) map[cache.Record]string {
	notes := map[cache.Record]string{}
	for r, note := range c.Notes() {
		notes[r] = string(note)
	}
	return notes
}

// losses collects what OnLoss reports.
func losses(c *Cache) chan []cache.Record {
	reports := make(chan []cache.Record, 1000)
	c.OnLoss(func(lost []cache.Record) { reports <- lost })
	return reports
}

func inspect[T any](t testing.TB, c *Cache, look func(*bolt.Tx) T) (result T) {
	t.Helper()
	must(t, c.view(func(tx *bolt.Tx) (int, error) {
		result = look(tx)
		return 0, nil
	}))
	return result
}

func TestCacheSurvivesARestart(t *testing.T) {
	c := openCache(t, t.TempDir(), 16<<20)
	want := map[cache.Record]string{cache.StateRecord: string(content(1, 256<<10)), 7000: ""}
	for r := cache.Record(1); r < 3*notesAtOnce; r++ {
		want[r] = string(content(int(r), int(r)*10))
		c.Keep(r, content(0, 8<<10), 0, content(int(r), int(r)*7))
	}
	must(t, c.Sync())
	for r, note := range want {
		c.Keep(r, []byte(note), 0, nil)
	}
	c.Drop(5)
	delete(want, 5)
	c = reopen(t, c)

	var order []cache.Record
	for r, note := range c.Notes() {
		order = append(order, r)
		if string(note) != want[r] {
			t.Fatalf("record %d has the wrong note", r)
		}
		wantKept(t, c, r, int(r)*7%49000)
		c.Drop(r)
	}
	if !slices.Equal(order, slices.Sorted(maps.Keys(want))) {
		t.Errorf("the records are %v", order)
	}
	wantGone(t, c, 5)
	must(t, c.Close())
	wantErr(t, c.Sync(), item.ErrGone)
}

func TestWritesInAnyOrderAreReadAndJoined(t *testing.T) {
	c := skipFsync(openCache(t, t.TempDir(), 16<<20))
	rng := rand.New(rand.NewPCG(1, 2))
	for r := cache.Record(1); r <= 24; r++ {
		longest := []int{60, 1500, 9000}[r%3]
		data := content(int(r), 8000+longest*rng.IntN(30))
		var writes []extent
		for at := 0; at < len(data); at = writes[len(writes)-1].end() {
			writes = append(writes, extent{at, data[at:min(at+1+rng.IntN(longest), len(data))]})
		}
		rng.Shuffle(len(writes), func(i, j int) { writes[i], writes[j] = writes[j], writes[i] })
		held := 0
		for i, w := range writes {
			if c.Read(r, w.offset, make([]byte, 1)) == nil {
				t.Fatal("a hole was read")
			}
			c.Keep(r, noteOf(r), w.offset, w.data)
			if rng.IntN(3) == 0 {
				must(t, c.Sync())
			}
			held += len(w.data)
			wantVerified(t, c, r, held)
			earlier := writes[rng.IntN(i+1)]
			wantData(t, c, r, earlier.offset, earlier.data)
		}
		wantData(t, c, r, 0, data)
		must(t, c.Sync())
		wantData(t, c, r, 1234, data[1234:])
		pieces := countKeys(t, c.file, blocksBucket) + countKeys(t, c.file, scrapsBucket)
		if pieces != (len(data)+pieceLen-1)/pieceLen {
			t.Fatalf("%d bytes are in %d pieces", len(data), pieces)
		}
		c.Drop(r)
	}
}

func TestADropHidesTheFileAtOnce(t *testing.T) {
	c := openCache(t, t.TempDir(), MinLimit)
	keep(c, 1, 9000)
	must(t, c.Sync())
	c.Drop(1)
	wantGone(t, c, 1)
	c.Keep(1, []byte("again"), 100, []byte("new"))
	for range 2 {
		wantData(t, c, 1, 100, []byte("new"))
		wantVerified(t, c, 1, 3)
		if c.Read(1, 0, make([]byte, 103)) == nil {
			t.Fatal("dropped data was read")
		}
		must(t, c.Sync())
	}
}

func TestChangesShareACommitAndAnIdleCacheMakesNone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := openCache(t, t.TempDir(), MinLimit)
		before := inspect(t, c, (*bolt.Tx).ID)
		wantCommits := func(after time.Duration, want int) {
			t.Helper()
			time.Sleep(after)
			synctest.Wait()
			if got := inspect(t, c, (*bolt.Tx).ID) - before; got != want {
				t.Fatalf("%d commits, want %d", got, want)
			}
		}
		keep(c, 1, 5000)
		c.Drop(1)
		wantCommits(time.Minute, 0)
		for i := range 100 {
			c.Keep(2, fmt.Append(nil, i), 0, nil)
			time.Sleep(time.Millisecond)
		}
		wantCommits(batchDelay-100*time.Millisecond, 1)
		must(t, c.Sync())
		wantCommits(time.Hour, 1)
		if note := notesOf(c)[2]; note != "99" {
			t.Errorf("the note is %q", note)
		}
	})
}

func TestAStalledDiskHoldsUpOnlySync(t *testing.T) {
	t.Parallel()
	c := openCache(t, t.TempDir(), MinLimit)
	must(t, c.Sync())
	stall, err := c.file.db.Begin(true)
	must(t, err)
	keep(c, 1, 5000)
	eventually(t, "the stall is recorded", c.crashedInBolt)
	keep(c, 2, 5000)
	wantData(t, c, 1, 0, content(1, 5000))
	problem := c.Problem()
	if afterPowerCut := (&Cache{path: c.path, boot: cache.BootID{2}}); afterPowerCut.crashedInBolt() {
		t.Error("a power cut now would have the next start read every page")
	}
	must(t, stall.Rollback())
	must(t, c.Sync())
	if problem == "" || c.Problem() != "" || c.crashedInBolt() {
		t.Errorf("the problem was %q, and is %q", problem, c.Problem())
	}
	wantKept(t, reopen(t, c), 2, 5000)
}

func TestReadersSeeEachKeepWhileTheFileIsWrittenAndReopened(t *testing.T) {
	c := openCache(t, t.TempDir(), 16<<20)
	c.reopenAfter = 0 // before each write
	data := content(1, 1<<20)
	var held atomic.Int64
	var readers sync.WaitGroup
	for range 2 {
		readers.Go(func() {
			for got, n := make([]byte, len(data)), 0; n < len(data); n = int(held.Load()) {
				if err := c.Read(1, 0, got[:n]); err != nil || !bytes.Equal(got[:n], data[:n]) {
					t.Errorf("the first %d bytes are wrong: %v", n, err)
					return
				}
			}
		})
	}
	for part := range slices.Chunk(data, 30_000) {
		c.Keep(1, noteOf(1), int(held.Load()), part)
		held.Add(int64(len(part)))
		must(t, c.Sync())
	}
	readers.Wait()
}

package store

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/item"
)

func TestChurnStaysWithinTheLimit(t *testing.T) {
	type held struct {
		record cache.Record
		size   int
		cost   int64
	}
	for _, tc := range []struct {
		limit        int64
		steps, phase int
		sizes        []int // the largest of each phase
	}{
		{MinLimit, 2400, 200, []int{50, 600 << 10, 1500, 30 << 10, 5000, 200 << 10}},
		{8<<20 + 12345, 12000, 2000, []int{100, 3000, 20 << 10, 1000, 8000, 60 << 10}},
		{64 << 20, 180, 20, []int{20 << 10, 3 << 20, 300 << 10}},
	} {
		t.Run(fmt.Sprint(tc.limit), func(t *testing.T) {
			c := skipFsync(openCache(t, t.TempDir(), tc.limit))
			rng := rand.New(rand.NewPCG(1, uint64(tc.limit)))
			noise := content(0, int(min(12<<20, c.Budget()*9/10)))
			var live []held
			var cost int64
			for i := range tc.steps {
				size := rng.IntN(tc.sizes[i/tc.phase%len(tc.sizes)])
				if i%(tc.steps/6) == tc.steps/6-1 {
					size = len(noise)
				}
				note := noise[:1+rng.IntN(2048>>(i/tc.phase%4*2))]
				h := held{cache.Record(i + 1), size, Cost(len(note), size)}
				// Evicting at random leaves the most scattered free space.
				for cost += h.cost; cost > c.Budget(); live = live[:len(live)-1] {
					j := rng.IntN(len(live))
					c.Drop(live[j].record)
					cost -= live[j].cost
					live[j] = live[len(live)-1]
				}
				c.Keep(h.record, note, 0, noise[:size])
				live = append(live, h)
				if rng.IntN(tc.phase/10+5) == 0 {
					must(t, c.Sync())
				}
			}
			must(t, c.Sync())
			if size := fileSize(t, c.path); size > tc.limit {
				t.Fatalf("the file, which never shrinks, has %d bytes", size)
			}
			c = skipFsync(reopen(t, c))
			for _, h := range live {
				wantVerified(t, c, h.record, h.size)
				c.Drop(h.record)
			}
			must(t, c.Sync())
			for _, bucket := range [][]byte{notesBucket, blocksBucket, scrapsBucket} {
				if n := countKeys(t, c.file, bucket); n != 0 {
					t.Fatalf("%d %s outlived their records", n, bucket)
				}
			}
		})
	}
}

func TestDataThatTricklesInTakesNoMoreThanItsCost(t *testing.T) {
	const size, records = 200_000, 3
	for _, each := range []int{300, 1000, 3000, 5000} {
		c := skipFsync(openCache(t, t.TempDir(), 16<<20))
		empty := inspect(t, c, usedBytes)
		for at := 0; at < size; at += each {
			for r := cache.Record(1); r <= records; r++ {
				c.Keep(r, noteOf(r), at, make([]byte, min(each, size-at)))
			}
			must(t, c.Sync())
		}
		if used, cost := inspect(t, c, usedBytes)-empty, records*Cost(len(noteOf(1)), size); used > cost {
			t.Errorf("in writes of %d, a cost of %d takes %d", each, cost, used)
		}
	}
}

func TestDropsSucceedWhenTheBudgetIsIgnored(t *testing.T) {
	c := skipFsync(openCache(t, t.TempDir(), MinLimit))
	lost := losses(c)
	for r := range cache.Record(100) {
		keep(c, r+1, 20_000)
	}
	wantErr(t, c.Sync(), errNoRoom)
	if n := len(<-lost); n < 50 || n > 70 || c.Problem() == "" || fileSize(t, c.path) > MinLimit {
		t.Fatalf("%d records are lost, and the problem is %q", n, c.Problem())
	}
	for r := range cache.Record(100) {
		c.Drop(r + 1)
	}
	keep(c, 100, 600_000)
	must(t, c.Sync())
	wantKept(t, c, 100, 600_000)
}

func TestALowerLimitShrinksTheFileOnceWhatIsLeftFits(t *testing.T) {
	dir := t.TempDir()
	c := openCache(t, dir, 16<<20)
	for r := range cache.Record(40) {
		keep(c, r+1, 100_000)
	}
	must(t, c.Close())
	c = openCache(t, dir, MinLimit)
	lost := losses(c)
	dropDownTo := func(last cache.Record) {
		for r := last + 1; r <= 40; r++ {
			c.Drop(r)
		}
		c.Keep(1, []byte("a newer note"), 0, nil)
		must(t, c.Sync())
		must(t, c.Sync()) // which waits for any copy
		for r := range last {
			wantKept(t, c, r+1, 100_000)
		}
	}
	dropDownTo(40)
	dropDownTo(20) // as if these were pinned
	dropDownTo(5)
	keep(c, 50, 100_000)
	must(t, c.Sync())
	if size := fileSize(t, c.path); size > MinLimit || len(lost) > 0 || len(notesOf(reopen(t, c))) != 6 {
		t.Errorf("the file has %d bytes, after %d losses", size, len(lost))
	}
}

func TestWithNoRoomToShrinkTheLargeFileStays(t *testing.T) {
	dir := smallDisk(t)
	if dir == "" {
		return
	}
	c := openCache(t, dir, 16<<20)
	keep(c, 1, 3<<20)
	keep(c, 2, 300_000)
	must(t, c.Close())
	free := fill(t, dir)
	c = openCache(t, dir, MinLimit)
	c.Drop(1)
	must(t, c.Sync())
	keep(c, 3, 200_000)
	must(t, c.Sync())
	wantKept(t, c, 2, 300_000)
	free()
	eventually(t, "it shrinks", func() bool { return c.Sync() == nil && fileSize(t, c.path) <= MinLimit })
	wantKept(t, c, 3, 200_000)
}

func TestCacheOnAFullDisk(t *testing.T) {
	dir := smallDisk(t)
	if dir == "" {
		return
	}
	free := fill(t, dir)
	c := openCache(t, dir, 64<<20)
	lost := losses(c)
	if !strings.Contains(c.Problem(), "the disk is full") {
		t.Fatalf("starting on a full disk gave the problem %q", c.Problem())
	}
	free()
	must(t, c.Sync())
	keep(c, 1, 5000)
	keep(c, 2, 2<<20)
	must(t, c.Sync())

	free = fill(t, dir)
	keep(c, 3, 600<<10)
	c.Keep(1, []byte("newer"), 0, nil)
	wantErr(t, c.Sync(), item.ErrDiskFull)
	keep(c, 3, 10) // ignored
	must(t, c.Sync())
	wantGone(t, c, 3)
	if got := <-lost; !slices.Equal(got, []cache.Record{3}) || c.Problem() == "" || c.Room() > 64<<10 {
		t.Fatalf("lost %v, with room for %d and the problem %q", got, c.Room(), c.Problem())
	}

	// A note that does not fit waits, and nothing overtakes the state.
	keep(c, 4, 250<<10)
	must(t, c.Sync())
	state := content(0, 256<<10)
	c.Keep(cache.StateRecord, state, 0, nil)
	c.Keep(1, []byte("newest"), 0, nil)
	wantErr(t, c.Sync(), item.ErrDiskFull)
	if notes := notesOf(c); len(notes) != 3 || notes[1] != "newer" {
		t.Fatalf("the file has the notes %.20v", notes)
	}
	c.Drop(2)
	c.Drop(3)
	keep(c, 3, 200<<10)
	must(t, c.Sync())
	if c.Problem() != "" || c.Room() < 1<<19 || len(lost) > 0 {
		t.Fatalf("after a drop there is room for %d, and the problem %q", c.Room(), c.Problem())
	}
	free()
	c = reopen(t, c)
	wantKept(t, c, 1, 5000)
	wantKept(t, c, 3, 200<<10)
	if notes := notesOf(c); notes[1] != "newest" || notes[cache.StateRecord] != string(state) {
		t.Errorf("the file has the notes %.20v", notes)
	}
}

func TestALossFailsTheNextSyncAndTheProblemPassesByItself(t *testing.T) {
	t.Parallel()
	dir := smallDisk(t)
	if dir == "" {
		return
	}
	c := openCache(t, dir, 64<<20)
	lost, free := losses(c), fill(t, dir)
	keep(c, 1, 1<<20)
	<-lost
	free()
	eventually(t, "the problem passes", func() bool { return c.Problem() == "" })
	wantErr(t, c.Sync(), item.ErrDiskFull)
	must(t, c.Sync())
}

func TestScatteredDropsGetThroughOnAFullDisk(t *testing.T) {
	dir := smallDisk(t)
	if dir == "" {
		return
	}
	c := openCache(t, dir, 256<<20)
	var last cache.Record
	for ; c.Sync() == nil; last += 50 {
		for r := range cache.Record(50) {
			keep(c, last+r+1, 300)
		}
	}
	fill(t, dir)
	for r := cache.Record(1); r <= last; r += 37 {
		c.Drop(r)
	}
	must(t, c.Sync())
	if notes := notesOf(c); notes[38] != "" || notes[39] == "" {
		t.Error("the wrong records were dropped")
	}
}

// churn puts items in an index of the cache, which evicts the oldest.
func churn(t *testing.T, c *Cache, budget int64, first, count, size int) *cache.Index {
	x := cache.New(cache.Limits{Bytes: budget, Cost: Cost}, boot, c, c.Notes())
	for i := first; i < first+count; i++ {
		putBody(x, fmt.Sprint(i), content(i, size))
		must(t, c.Sync())
	}
	return x
}

func TestTheCacheLeavesRoomOnASmallDisk(t *testing.T) {
	dir := smallDisk(t)
	if dir == "" {
		return
	}
	c := openCache(t, dir, 256<<20)
	x := churn(t, c, c.Budget(), 0, 60, 300_000)
	must(t, os.WriteFile(filepath.Join(dir, "log"), make([]byte, 1<<20), 0o600))
	if found := reopen(t, c).wholeIndex().Len(); found != x.Len() || found < 10 {
		t.Errorf("%d of %d items are on the disk", found, x.Len())
	}
}

func TestACacheThatHasFilledItsDiskGoesOn(t *testing.T) {
	dir := smallDisk(t)
	if dir == "" {
		return
	}
	c := openCache(t, dir, 256<<20)
	old := churn(t, c, 256<<20, 0, 80, 80_000)
	fill(t, dir)
	c = reopen(t, c)
	if c.Budget() < old.Bytes() || c.Budget() > 8<<20 {
		t.Fatalf("it holds %d, and has a budget of %d", old.Bytes(), c.Budget())
	}
	churn(t, c, c.Budget(), 100, 100, 80_000)
	c = reopen(t, c)
	wantItemBody(t, c, c.wholeIndex(), "199", content(199, 80_000))
}

func TestNoLeafIsLargerThanAPage(t *testing.T) {
	c := skipFsync(openCache(t, t.TempDir(), 16<<20))
	for r := range cache.Record(500) {
		c.Keep(r, content(0, int(r)*16), int(r), content(0, int(r)*31))
	}
	must(t, c.Sync())
	for _, name := range cacheKind.buckets() {
		stats := inspect(t, c, func(tx *bolt.Tx) bolt.BucketStats { return tx.Bucket(name).Stats() })
		if stats.LeafOverflowN > 0 {
			t.Errorf("%s: %+v", name, stats)
		}
	}
}

package store

import (
	"fmt"
	"io"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	bolt "go.etcd.io/bbolt"

	"github.com/meshcache/meshcache/internal/model/item"
)

func countKeys(t testing.TB, f *file, bucket []byte) (n int) {
	t.Helper()
	must(t, f.view(func(tx *bolt.Tx) error {
		n = tx.Bucket(bucket).Stats().KeyN
		return nil
	}))
	return n
}

func TestCacheSurvivesARestart(t *testing.T) {
	c, _ := openCache(t, t.TempDir()+"/new/dir", 16<<20)
	sizes := []int{0, 1, cacheChunk - 1, cacheChunk, cacheChunk + 1, maxMemoryStage, maxMemoryStage + 1, 3 << 20}
	var want []Record
	for i, size := range sizes {
		want = append(want, keep(t, c, fmt.Sprint(i), content(i, size)))
		wantBody(t, opened(t, c, want[i].Hash), content(i, size))
	}
	absent := Record{Key: strings.Repeat("k", item.MaxKey), Note: content(0, MaxNote)}
	c.Keep(absent, nil)
	c.SetState(content(1, MaxState))

	c, got := reopen(t, c)
	if !reflect.DeepEqual(got, append(want, absent)) || !slices.Equal(c.State(), content(1, MaxState)) {
		t.Fatalf("%d records and %d bytes of state are not what was kept", len(got), len(c.State()))
	}
	for i, size := range sizes {
		wantBody(t, opened(t, c, want[i].Hash), content(i, size))
	}
	b := opened(t, c, want[4].Hash)
	defer b.Close()
	must(t, iotest.TestReader(io.NewSectionReader(b, 0, want[4].Size), content(4, sizes[4])))
}

func TestBodiesAreSharedAndPinned(t *testing.T) {
	c, _ := openCache(t, t.TempDir(), MinLimit)
	data := content(1, 10*cacheChunk)
	r := keep(t, c, "a", data)
	keep(t, c, "b", data)
	c.Keep(recordOf("c", data), nil)
	c, _ = reopen(t, c)
	if n := countKeys(t, c.file, chunksBucket); n != 10 {
		t.Fatalf("%d chunks for one body of 10", n)
	}
	c.Drop("a")
	c.Drop("b")
	b := opened(t, c, r.Hash)
	c.Drop("c")
	if held(c, r.Hash) {
		t.Fatal("a body outlived its last key")
	}
	other := keep(t, c, "other", []byte("x"))
	eventually(t, "the writer has been round", func() bool { return countKeys(t, c.file, chunksBucket) == 11 })
	wantBody(t, b, data)
	_, err := b.ReadAt(make([]byte, 1), 0)
	wantErr(t, err, item.ErrGone)
	settle(t, c)
	if n := countKeys(t, c.file, chunksBucket); n != 1 || !held(c, other.Hash) {
		t.Fatalf("%d chunks after the last close, want 1", n)
	}
}

func TestWhatCannotBeKeptDropsTheKey(t *testing.T) {
	c, _ := openCache(t, t.TempDir(), MinLimit)
	for _, key := range []string{"no body", "too large", "long note"} {
		keep(t, c, key, []byte(key))
	}
	settle(t, c)
	c.Keep(recordOf("no body", []byte("never staged")), nil)
	keep(t, c, "too large", content(1, MinLimit))
	c.Keep(Record{Key: "long note", Note: make([]byte, MaxNote+1)}, nil)
	if _, records := reopen(t, c); len(records) != 0 {
		t.Fatalf("still held: %v", records)
	}
}

// A transaction that does not end stands in for a stalled disk.
func TestStalledDisk(t *testing.T) {
	c, _ := openCache(t, t.TempDir(), 256<<20)
	r := keep(t, c, "hot", []byte("hot"))
	settle(t, c)
	release := make(chan struct{})
	stalled, ended := make(chan struct{}), make(chan error)
	go func() {
		ended <- c.update(func(*bolt.Tx) error {
			c.file.mu.Lock()
			defer c.file.mu.Unlock()
			close(stalled)
			<-release
			return io.EOF
		})
	}()
	<-stalled
	eventually(t, "the stall is reported", func() bool { return c.Problem() != "" })
	var last Record
	for i := range 200 {
		last = keep(t, c, fmt.Sprint(i), content(i, 100<<10))
		r.Note = fmt.Append(nil, i)
		c.Keep(r, nil)
	}
	if n := c.stageBytes.Load(); n > stageMemory/2 || held(c, last.Hash) || !held(c, r.Hash) {
		t.Errorf("%d bytes wait in memory, and the overflow is held: %v", n, held(c, last.Hash))
	}
	close(release)
	wantErr(t, <-ended, io.EOF)
	if _, records := reopen(t, c); string(records[len(records)-1].Note) != "199" {
		t.Fatalf("the last note was lost: %+v", records[len(records)-1])
	}
}

func TestNotesAreCoalesced(t *testing.T) {
	c, _ := openCache(t, t.TempDir(), MinLimit)
	r := keep(t, c, "a", []byte("a"))
	for i := range 20000 {
		r.Note = fmt.Append(nil, i)
		c.Keep(r, nil)
	}
	c, records := reopen(t, c)
	must(t, c.file.view(func(tx *bolt.Tx) error {
		if tx.ID() > 200 || string(records[0].Note) != "19999" {
			t.Errorf("%d transactions left the note %q", tx.ID(), records[0].Note)
		}
		return nil
	}))
}

func TestChurnStaysWithinTheLimit(t *testing.T) {
	for _, tc := range []struct {
		limit        int64
		steps, phase int
		sizes        []int // the largest of each phase
	}{
		{MinLimit, 2400, 200, []int{50, 600 << 10, 1500, 30 << 10, 5000, 200 << 10}},
		{8<<20 + 12345, 12000, 2000, []int{100, 3000, 20 << 10, 1000, 8000, 100 << 10}},
		{256 << 20, 120, 10, []int{20 << 10, 4 << 20, 300 << 10}},
	} {
		t.Run(fmt.Sprint(tc.limit), func(t *testing.T) {
			if tc.limit > 100<<20 && testing.Short() {
				t.Skip("writes 500 MiB")
			}
			c, _ := openCache(t, t.TempDir(), tc.limit)
			rng := rand.New(rand.NewPCG(1, uint64(tc.limit)))
			largest := int(min(item.MaxWhole, c.Budget()*9/10))
			noise := content(0, largest)
			var live []Record
			var cost int64
			for i := range tc.steps {
				size := rng.IntN(tc.sizes[i/tc.phase%len(tc.sizes)])
				if i%(tc.steps/6) == tc.steps/6-1 {
					size = largest
				}
				be.PutUint64(noise, uint64(i))
				r := recordOf(fmt.Sprint(i), noise[:size])
				r.Note = noise[:rng.IntN(1+2048>>(i/tc.phase%4*2))]
				// Evicting at random leaves the most scattered free space.
				for cost += Cost(r); cost > c.Budget(); live = live[:len(live)-1] {
					j := rng.IntN(len(live))
					c.Drop(live[j].Key)
					cost -= Cost(live[j])
					live[j] = live[len(live)-1]
				}
				live = append(live, keepRecord(t, c, r, noise[:size]))
				if rng.IntN(tc.phase/10+5) == 0 || size == largest {
					settle(t, c)
				}
				if p := c.Problem(); p != "" && !c.stalled() {
					t.Fatalf("step %d: %s", i, p)
				}
			}
			if size := fileSize(t, cacheKind.path(c.dir)); size > tc.limit {
				t.Fatalf("the file, which never shrinks, has %d bytes", size)
			}
			c, records := reopen(t, c)
			if len(records) != len(live) {
				t.Fatalf("%d of %d records within the budget were kept", len(records), len(live))
			}
			for _, r := range records {
				b := opened(t, c, r.Hash)
				must(t, b.Verify())
				b.Close()
				c.Drop(r.Key)
			}
			settle(t, c)
			if n := countKeys(t, c.file, chunksBucket) + countKeys(t, c.file, recordsBucket); n != 0 {
				t.Fatalf("%d entries outlived their keys", n)
			}
		})
	}
}

func TestDeletesSucceedWhenTheBudgetIsIgnored(t *testing.T) {
	c, _ := openCache(t, t.TempDir(), MinLimit)
	for i := range 2000 {
		keep(t, c, fmt.Sprint(i), content(i, i%3*700))
	}
	eventually(t, "the full file is reported", func() bool { return c.Problem() == errNoRoom.Error() })
	for i := range 2000 {
		c.Drop(fmt.Sprint(i * 7 % 2000))
	}
	keep(t, c, "after", content(1, 500<<10))
	eventually(t, "the problem passes", func() bool { return c.Problem() == "" })
	if _, records := reopen(t, c); len(records) != 1 || fileSize(t, cacheKind.path(c.dir)) > MinLimit {
		t.Fatalf("%d records in %d bytes", len(records), fileSize(t, cacheKind.path(c.dir)))
	}
}

func TestLowerLimitKeepsTheNewest(t *testing.T) {
	c, _ := openCache(t, t.TempDir(), 16<<20)
	for i := range 50 {
		keep(t, c, fmt.Sprint(i), content(i, 100<<10))
	}
	c.Keep(recordOf("0", content(0, 100<<10)), nil)
	c.SetState([]byte("state"))
	must(t, c.Close())

	c, records := openCache(t, c.dir, MinLimit)
	var keys []string
	for _, r := range records {
		keys = append(keys, r.Key)
	}
	if want := []string{"45", "46", "47", "48", "49", "0"}; !slices.Equal(keys, want) || string(c.State()) != "state" {
		t.Fatalf("kept %v and %q, want %v", keys, c.State(), want)
	}
	wantBody(t, opened(t, c, records[0].Hash), content(45, 100<<10))
	if size := fileSize(t, cacheKind.path(c.dir)); size > MinLimit {
		t.Fatalf("the file has %d bytes", size)
	}
	if _, _, err := OpenCache(t.TempDir(), MinLimit-1, quiet); err == nil {
		t.Fatal("too small a limit was accepted")
	}
}

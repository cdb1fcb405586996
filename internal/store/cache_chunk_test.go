package store

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

func keepChunk(c *Cache, n int) Record {
	data := content(n, 8<<10+n*977%(8<<10))
	r := recordOf(fmt.Sprintf("%034d", n), data)
	c.KeepChecked(r, data)
	return r
}

func TestChunksThatOutrunTheDiskAreSpooledAndKept(t *testing.T) {
	c, _ := openCache(t, t.TempDir(), 64<<20)
	var records []Record
	for n := range 1500 {
		records = append(records, keepChunk(c, n))
		if n%100 == 99 {
			if !c.spill() {
				t.Fatal("the backlog could not be spooled")
			}
			wantBody(t, opened(t, c, records[n].Hash), content(n, int(records[n].Size)))
		}
	}
	c, found := reopen(t, c)
	if len(found) != len(records) {
		t.Fatalf("%d of %d chunks were kept", len(found), len(records))
	}
	for n, r := range records {
		wantBody(t, opened(t, c, r.Hash), content(n, int(r.Size)))
	}
}

// ChunkCost is less than Cost, so it must hold when chunks are evicted in the worst order too.
func TestAFullCacheOfChunksStaysWithinItsFile(t *testing.T) {
	c, _ := openCache(t, t.TempDir(), 4<<20)
	rng := rand.New(rand.NewPCG(1, 1))
	var kept []Record
	var cost int64
	for n := range 1500 {
		for cost+20<<10 > c.Budget() {
			i := rng.IntN(len(kept))
			c.Drop(kept[i].Key)
			cost -= ChunkCost(kept[i])
			kept[i], kept = kept[len(kept)-1], kept[:len(kept)-1]
		}
		kept = append(kept, keepChunk(c, n))
		cost += ChunkCost(kept[len(kept)-1])
		c.AwaitRoom()
	}
	settle(t, c)
	if _, found := reopen(t, c); len(found) != len(kept) {
		t.Errorf("%d of %d chunks were kept", len(found), len(kept))
	}
}

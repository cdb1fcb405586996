package store

import (
	"fmt"
	"os"
	"testing"

	"github.com/meshcache/meshcache/internal/model/item"
)

// churn keeps bodies as the engine does, which drops the oldest to stay within budget.
func churn(t *testing.T, c *Cache, kept []Record, budget int64, first, count, size int) []Record {
	for i := first; i < first+count; i++ {
		kept = append(kept, keep(t, c, fmt.Sprint(i), content(i, size)))
		var cost int64
		for _, r := range kept {
			cost += Cost(r)
		}
		for ; cost > budget; kept = kept[1:] {
			c.Drop(kept[0].Key)
			cost -= Cost(kept[0])
		}
		signal(c.flushNow)
		settle(t, c)
	}
	return kept
}

func TestTheCacheLeavesRoomOnASmallDisk(t *testing.T) {
	dir := smallDisk(t)
	if dir == "" {
		return
	}
	c, _ := openCache(t, dir, 256<<20)
	kept := churn(t, c, nil, c.Budget(), 0, 60, 300_000)
	must(t, os.WriteFile(dir+"/log", make([]byte, 1<<20), 0o600))
	if _, found := reopen(t, c); len(found) != len(kept) || len(kept) < 10 {
		t.Errorf("%d of %d items are on the disk", len(found), len(kept))
	}
}

func TestACacheThatHasFilledItsDiskGoesOn(t *testing.T) {
	dir := smallDisk(t)
	if dir == "" {
		return
	}
	c, _ := openCache(t, dir, 256<<20)
	old := churn(t, c, nil, 256<<20, 0, 70, 100_000)
	fill(t, dir)
	c, kept := reopen(t, c)
	if len(kept) != len(old) || c.Budget() < int64(len(old))*Cost(old[0]) || c.Budget() > 8<<20 {
		t.Fatalf("it has %d of %d items, and a budget of %d", len(kept), len(old), c.Budget())
	}
	kept = churn(t, c, kept, c.Budget(), 100, 10, 300_000)
	c, _ = reopen(t, c)
	wantBody(t, opened(t, c, kept[len(kept)-1].Hash), content(109, 300_000))
}

func TestAStageOutlastsTheDiskFilling(t *testing.T) {
	dir := smallDisk(t)
	if dir == "" {
		return
	}
	c, _ := openCache(t, dir, 256<<20)
	want := content(1, 12<<20)
	s := c.Stage(int64(len(want)))
	defer s.Release()
	for _, block := range []int{1, 0, 2} {
		_, err := s.WriteAt(want[block<<22:][:1<<22], int64(block<<22))
		must(t, err)
	}
	must(t, s.Finish(item.Sum(want)))
	wantBody(t, s.Open(), want)
}

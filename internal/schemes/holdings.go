package schemes

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/gpsce"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/wire"
)

// holdings is what a node tells its neighbours of its cache, and what they have
// told of theirs. It is only ever a hint: a wrong one costs a detour.
//
// A small cache is told whole with each beacon. Of a large one, each beacon
// tells what is new and a slice of the rest, and neighbours add these up.
type holdings struct {
	baseNode
	theirs     *lru.Table[wire.Addr, *markSet]
	nextDigest clock.Time
	news       []wire.Mark
	rest       []wire.Mark // of this round through a large cache
}

// markSet maps the marks of one neighbour's keys to the first bytes of their
// hashes. When now is full it becomes before, so the oldest are forgotten.
type markSet struct{ now, before map[wire.Mark]byte }

const (
	digestGap = 40 * time.Second
	digestLen = 64 // marks
	// burstLen is how many new copies are worth a frame of their own.
	burstLen = 8
	// Fewer are, once the cost of the route for each adds up to dearNews.
	dearNews    = 20 * time.Millisecond
	maxMarkSets = 64
	markSetLen  = 2048
)

func newHoldings(base baseNode) *holdings {
	return &holdings{baseNode: base, theirs: lru.New[wire.Addr, *markSet](maxMarkSets, nil)}
}

// gained notes a new copy, to be told with the next digest or, after a run of them, at once.
func (h *holdings) gained(e *cache.Entry) {
	h.news = append(h.news, wire.MarkOf(e.Key, e.Hash))
	dear := time.Duration(len(h.news))*h.host.Router().FadingCost() >= dearNews
	if dear || len(h.news) >= burstLen && h.host.Cache().Len() > digestLen {
		h.host.Broadcast(&wire.Holdings{Marks: h.news})
		h.news = nil
	} else if len(h.news) > digestLen {
		h.news = h.news[1:]
	}
}

// due reports whether to tell again: beacons come in runs when routes change.
func (h *holdings) due() bool { return h.now() >= h.nextDigest }

func (h *holdings) digest() *wire.Holdings {
	h.nextDigest = h.now().Add(digestGap)
	news := h.news
	h.news = nil
	if h.host.Cache().Len() <= digestLen {
		return &wire.Holdings{Whole: true, Marks: h.marks()}
	}
	if len(h.rest) == 0 {
		h.rest = h.marks()
	}
	n := min(len(h.rest), digestLen-len(news))
	news, h.rest = append(news, h.rest[:n]...), h.rest[n:]
	return &wire.Holdings{Marks: news}
}

func (h *holdings) marks() (marks []wire.Mark) {
	for _, e := range h.host.Cache().Recent(markSetLen) {
		if !e.Absent && !e.Replaced {
			marks = append(marks, wire.MarkOf(e.Key, e.Hash))
		}
	}
	return marks
}

func (h *holdings) learn(from wire.Addr, m *wire.Holdings) {
	s, ok := h.theirs.Get(from)
	if !ok {
		s = &markSet{now: map[wire.Mark]byte{}}
		h.theirs.Add(from, s)
	}
	if m.Whole {
		clear(s.now)
		s.before = nil
	}
	for _, mark := range m.Marks {
		if len(s.now) >= markSetLen {
			s.before, s.now = s.now, map[wire.Mark]byte{}
		}
		key, hash := mark.Split()
		s.now[key] = hash
	}
}

// each yields the neighbours in reach that seem to hold key, with the first byte of their hash.
func (h *holdings) each(key string, except wire.Path, yield func(*gpsce.Neighbour, byte)) {
	mark, _ := wire.MarkOf(key, item.Hash{}).Split()
	for _, n := range h.host.Router().Neighbours() {
		s, ok := h.theirs.Peek(n.Addr)
		if !ok {
			continue
		}
		first, ok := s.now[mark]
		if !ok {
			first, ok = s.before[mark]
		}
		if ok && !slices.Contains(except, n.Addr) && h.inReach(n.Addr) {
			yield(n, first)
		}
	}
}

// copies returns, for each version of key that neighbours hold, the copy that is cheapest
// to fetch, unless the AP is cheaper still. depth is this node's.
func (h *holdings) copies(key string, except wire.Path, depth int) (copies []wire.Copy) {
	h.each(key, except, func(n *gpsce.Neighbour, first byte) {
		c := wire.Copy{Depth: depth, Beside: true, Tag: wire.Tag(first) << 56, Saving: h.saving(n)}
		i := slices.IndexFunc(copies, func(other wire.Copy) bool { return other.Tag == c.Tag })
		switch {
		case c.Saving < wire.CostUnit:
		case i < 0:
			copies = append(copies, c)
		case c.Saving > copies[i].Saving:
			copies[i] = c
		}
	})
	return copies
}

// saving counts a neighbour's link a quarter dearer than it is, since its copy is only a hint.
func (h *holdings) saving(n *gpsce.Neighbour) time.Duration {
	router := h.host.Router()
	route, _ := router.Route()
	return route.Cost - router.Cost(n).Cost*5/4
}

// holder returns the cheapest neighbour that seems to hold the body hash under key.
func (h *holdings) holder(key string, hash item.Hash, except wire.Path) (holder wire.Addr, found bool) {
	var most time.Duration
	h.each(key, except, func(n *gpsce.Neighbour, first byte) {
		if saving := h.saving(n); first == hash[0] && (!found || saving > most) {
			holder, found, most = n.Addr, true, saving
		}
	})
	return holder, found
}

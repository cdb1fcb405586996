package cache

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

var replacements = []Replacement{LRU, TDSD, TDST, TDSN}

// slot is a cached item as the paper has it.
type slot struct {
	key     string
	size    int64
	delta   int
	updated clock.Time
	order   int // breaks ties
}

// paperCache is the model: it weighs every item for each eviction.
type paperCache struct {
	Policy
	Limits
	slots map[string]*slot
	now   clock.Time
	order int
}

func (c *paperCache) pinned(key string) bool {
	return slices.ContainsFunc(c.Pins, func(prefix string) bool { return strings.HasPrefix(key, prefix) })
}

func (c *paperCache) update(s *slot, delta int) {
	c.order++
	s.delta, s.updated, s.order = delta, c.now, c.order
}

func (c *paperCache) value(s *slot) float64 {
	delta, tau := float64(s.delta), min(1/c.now.Sub(s.updated).Seconds(), 1)
	return map[Replacement]float64{TDSD: delta + tau, TDST: tau, TDSN: delta * tau}[c.Replacement]
}

func (c *paperCache) put(s *slot) bool {
	slots := maps.Clone(c.slots)
	delete(slots, s.key)
	for {
		bytes := s.size
		var free []*slot
		for _, other := range slots {
			bytes += other.size
			if !c.pinned(other.key) {
				free = append(free, other)
			}
		}
		if bytes <= c.Bytes && (c.Items == 0 || len(slots) < c.Items) {
			break
		}
		if len(free) == 0 {
			return false
		}
		victim := slices.MinFunc(free, func(a, b *slot) int { return cmp.Or(cmp.Compare(c.value(a), c.value(b)), a.order-b.order) })
		delete(slots, victim.key)
	}
	c.update(s, s.delta)
	slots[s.key], c.slots = s, slots
	return true
}

func TestPoliciesAgainstBruteForce(t *testing.T) {
	for _, replacement := range replacements {
		t.Run(string(replacement), rapid.MakeCheck(func(t *rapid.T) { checkPolicy(t, replacement) }))
	}
}

func checkPolicy(t *rapid.T, replacement Replacement) {
	names := []string{"a1", "a2", "b1", "b2", "c", "d", "e", "f"}
	keys := rapid.SampledFrom(names)
	hops := rapid.IntRange(1, 5)
	c := &paperCache{
		Policy: Policy{Admission: rapid.IntRange(0, 3).Draw(t, "gamma"), Replacement: replacement},
		Limits: Limits{Bytes: rapid.Int64Range(30, 100).Draw(t, "bytes"), Items: rapid.IntRange(0, 5).Draw(t, "items")},
		slots:  map[string]*slot{},
	}
	x, sizes := newStore().open(c.Limits), rapid.SliceOfN(rapid.Int64Range(1, 35), len(names), len(names)).Draw(t, "sizes")
	x.SetPolicy(c.Policy)
	receive := func(t *rapid.T) {
		i := rapid.IntRange(0, len(names)-1).Draw(t, "key")
		s := &slot{key: names[i], size: sizes[i], delta: hops.Draw(t, "hops")}
		admitted := s.delta >= c.Admission || c.slots[s.key] != nil || c.pinned(s.key)
		if x.Admits(s.key, s.delta) != admitted {
			t.Fatalf("Admits is %v", !admitted)
		}
		if !admitted {
			return
		}
		e := entryOf(s.key, s.size, byte(i+1))
		e.Distance, e.Measured = s.delta, c.now
		if ok := putWhole(x, e); ok != c.put(s) {
			t.Fatalf("Put says %v", ok)
		}
	}
	t.Repeat(map[string]func(*rapid.T){
		"receive": receive, "receive more": receive, "receive again": receive,
		"use": func(t *rapid.T) {
			if s := c.slots[keys.Draw(t, "key")]; s != nil {
				x.Touch(x.Get(s.key))
				if replacement == LRU {
					c.update(s, s.delta)
				}
			}
		},
		"lend": func(t *rapid.T) {
			if s, far := c.slots[keys.Draw(t, "key")], hops.Draw(t, "hops"); s != nil {
				x.Lend(x.Get(s.key), far, c.now)
				if replacement == LRU || far >= c.Admission {
					c.update(s, min(s.delta, far))
				}
			}
		},
		"pin": func(t *rapid.T) {
			c.Pins = rapid.SampledFrom([][]string{nil, {"a"}, {"a1", "b"}}).Draw(t, "pins")
			x.Pin(c.Pins)
		},
		"": func(t *rapid.T) {
			c.now = c.now.Add(rapid.SampledFrom([]time.Duration{0, 300 * time.Millisecond, 2 * time.Second, time.Minute}).Draw(t, "pause"))
			if got, want := keysOf(x), slices.Sorted(maps.Keys(c.slots)); !slices.Equal(got, want) {
				t.Fatalf("holds %q, want %q", got, want)
			}
		},
	})
}

// fullCache returns a function that puts one more item in a full cache of n.
func fullCache(replacement Replacement, n int) (put func()) {
	x := newStore().open(Limits{Bytes: 1 << 40, Items: n})
	x.SetPolicy(Policy{Replacement: replacement})
	i := 0
	put = func() {
		i++
		meta := item.Meta{Key: strconv.Itoa(i), Size: 1, Hash: item.Hash{byte(i), byte(i >> 8), byte(i >> 16)}}
		x.Put(&Entry{proof: wire.Proof{Meta: meta}, Distance: 1 + i%8, Measured: clock.Time(i) * clock.Time(time.Second)})
	}
	for range n {
		put()
	}
	return put
}

// BenchmarkEviction reports what an eviction costs among 100,000 items, as a
// ratio to 1,000. A scan of the cache would give 100.
func BenchmarkEviction(b *testing.B) {
	for _, replacement := range replacements {
		b.Run(string(replacement), func(b *testing.B) {
			const batch = 1000
			var spent [2]time.Duration
			caches := [2]func(){fullCache(replacement, 1000), fullCache(replacement, 100_000)}
			for b.Loop() {
				for i, put := range caches {
					start := time.Now()
					for range batch {
						put()
					}
					spent[i] += time.Since(start)
				}
			}
			b.ReportMetric(float64(spent[1])/float64(b.N*batch), "ns/op")
			b.ReportMetric(float64(spent[1])/float64(spent[0]), "100k/1k")
		})
	}
}

package torture

import (
	"fmt"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
)

// overload has a few nodes ask for far more than the mesh carries. Some of their readers
// give up, some of those try again, and some read in the background.
func (s *saboteur) overload(d time.Duration) (string, func()) {
	items, size := pick(s.rng, 5, 20, 60), pick(s.rng, 3000, 3000, 15_000)
	if s.rng.chance(0.1) {
		items, size = 5, 200_000
	}
	patience := pick(s.rng, 20*time.Millisecond, 300*time.Millisecond, 3*time.Second, time.Hour)
	readers := []*world.Host{pick(s.rng, s.nodes...), pick(s.rng, s.nodes...)}
	for range items {
		key, h, background := s.workload.extraItem(1+s.rng.IntN(size)), pick(s.rng, readers...), s.rng.chance(0.2)
		for try := range pick(s.rng, 1, 1, 2) {
			s.After(s.rng.between(0, min(d, time.Second))+time.Duration(try)*min(patience, time.Second), func() {
				s.After(s.rng.between(0, patience), s.workload.begin(h, engine.Read{Key: key, Background: background}, nil))
			})
		}
	}
	return fmt.Sprintf("%s read %d items of up to %d bytes, and wait up to %v", names(readers), items, size, patience), func() {}
}

// crowd has all nodes read one new item at about the same time, so that it is broadcast.
func (s *saboteur) crowd(time.Duration) (string, func()) {
	size, span := pick(s.rng, 10_000, 30_000, 30_000, 100_000), pick(s.rng, 0, 50*time.Millisecond, 500*time.Millisecond)
	key := s.workload.extraItem(size - s.rng.IntN(2000))
	for _, h := range s.nodes {
		s.After(100*time.Millisecond+s.rng.between(0, span), func() { s.workload.read(h, key, fresh.Directives{}, nil) })
	}
	return fmt.Sprintf("%s, within %v", key, span), func() {}
}

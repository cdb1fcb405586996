package workload

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/world"
)

// bodiesInPool is how many bodies are cut from one run of random bytes. They
// overlap, so a large database takes little memory.
const bodiesInPool = 4096

// Workload is the reads and updates of one run. Readers may be used from
// goroutines of their own; Body and Updates belong to one.
type Workload struct {
	Keys []string // of all items, by number

	s      *scenario.Scenario
	seed   uint64
	ranks  []float64 // Zipf's cumulative weights
	bodies *rand.Rand
	pool   []byte
}

// New returns the workload that a seed gives.
func New(s *scenario.Scenario, seed uint64) *Workload {
	w := &Workload{s: s, seed: seed, bodies: world.Rand(seed, "bodies", 0)}
	if s.Replay != nil {
		return w
	}
	db := s.Database
	for _, class := range append(slices.Clone(db.Classes), scenario.Class{Prefix: db.Prefix, Items: db.Items}) {
		for range min(class.Items, db.Items-len(w.Keys)) {
			w.Keys = append(w.Keys, class.Prefix+pad(len(w.Keys)+1, db.Items))
		}
	}
	if s.Reads.Pattern == scenario.Zipf {
		sum := 0.0
		for rank := range db.Items {
			sum += math.Pow(float64(rank+1), -s.Reads.Theta)
			w.ranks = append(w.ranks, sum)
		}
	}
	return w
}

// pad gives every number the same width, so that keys differ whatever their prefixes.
func pad(n, most int) string { return fmt.Sprintf("%0*d", len(strconv.Itoa(most)), n) }

// Body returns a body unlike any before it. It must not be changed.
func (w *Workload) Body() []byte { return w.BodyOf(int(w.s.Database.Size)) }

// BodyOf is Body at any size. Very short ones may repeat.
func (w *Workload) BodyOf(size int) []byte {
	if len(w.pool) < max(size, 1) {
		w.pool = make([]byte, size+bodiesInPool-1)
		for i := range w.pool {
			w.pool[i] = byte(w.bodies.Uint32())
		}
	}
	body := w.pool[:size:size]
	w.pool = w.pool[1:]
	return body
}

func (w *Workload) zipf(rng *rand.Rand) int {
	rank, _ := slices.BinarySearch(w.ranks, rng.Float64()*w.ranks[len(w.ranks)-1])
	return rank
}

func (w *Workload) hotCold(hot scenario.Heat, rng *rand.Rand) int {
	if hot.Items > 0 && rng.Float64() < hot.Share {
		return rng.IntN(hot.Items)
	}
	return hot.Items + rng.IntN(len(w.Keys)-hot.Items)
}

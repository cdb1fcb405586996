package workload

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/wire"
)

// bodiesInPool is how many bodies are cut from one run of random bytes. They
// overlap, so a large database takes little memory.
const bodiesInPool = 4096

const (
	lineLen     = 200
	leastChange = 8 // bytes, so that no version repeats
)

// Workload is the reads and updates of one run. Readers may be used from
// goroutines of their own; Body and Updates belong to one.
type Workload struct {
	Keys []string // of all items, by number

	s      *scenario.Scenario
	seed   uint64
	ranks  []float64 // Zipf's cumulative weights
	bodies *rand.Rand
	pool   []byte
	latest map[string][]byte // if updates change only part of a body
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
			sum += zipfWeight(rank, s.Reads.Theta)
			w.ranks = append(w.ranks, sum)
		}
	}
	return w
}

// zipfWeight returns how often the item of a rank is read, beside that of rank 0.
func zipfWeight(rank int, theta float64) float64 { return math.Pow(float64(rank+1), -theta) }

// pad gives every number the same width, so that keys differ whatever their prefixes.
func pad(n, most int) string { return fmt.Sprintf("%0*d", len(strconv.Itoa(most)), n) }

// Body returns the next version of an item. It must not be changed.
func (w *Workload) Body(key string) []byte {
	if !w.s.ModelsContent() {
		return w.BodyOf(int(w.s.Database.Size))
	}
	size, old := int(w.s.Database.Size), w.latest[key]
	body, changed := make([]byte, size), size
	if old != nil {
		copy(body, old)
		changed = max(int(w.s.Updates.Changed*float64(size)), min(leastChange, size))
	}
	w.compose(body[w.bodies.IntN(size-changed+1):][:changed])
	if w.s.Updates.Changed < 1 {
		if w.latest == nil {
			w.latest = map[string][]byte{}
		}
		w.latest[key] = body
	}
	return body
}

// compose fills b with lines that are random up to a point, and then blank. A compressor takes about two bytes to say so.
func (w *Workload) compose(b []byte) {
	random := lineLen
	if share := w.s.Database.Compressible; share > 0 {
		random = int(math.Round((1-share)*lineLen)) - 2
	}
	for line := range slices.Chunk(b, lineLen) {
		clear(line)
		for i := range min(random, len(line)) {
			line[i] = byte(w.bodies.Uint32())
		}
	}
}

// BodyOf returns a body that has no chunk in common with any before it. Very short ones may repeat.
func (w *Workload) BodyOf(size int) []byte {
	if size > wire.MaxChunk {
		return w.noise(size)
	}
	// Bodies of one chunk can overlap, which saves most of a run's memory.
	if len(w.pool) < max(size, 1) {
		w.pool = w.noise(size + bodiesInPool - 1)
	}
	body := w.pool[:size:size]
	w.pool = w.pool[1:]
	return body
}

func (w *Workload) noise(size int) []byte {
	b := make([]byte, 0, size+8)
	for len(b) < size {
		b = binary.LittleEndian.AppendUint64(b, w.bodies.Uint64())
	}
	return b[:size:size]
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

package workload

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// Stream is a Poisson process, or a regular one, whose every event names some keys.
type Stream struct {
	mean    time.Duration
	regular bool
	rng     *rand.Rand
	at      clock.Time
	choose  func() []string
}

// Next returns the next event. Its time is clock.Never if there is none.
func (s *Stream) Next() (at clock.Time, keys []string) {
	at = s.Advance()
	if at == clock.Never {
		return at, nil
	}
	return at, s.Keys()
}

// Advance is the first half of Next, for a reader whose track cannot be known ahead.
func (s *Stream) Advance() clock.Time {
	if s.mean == scenario.Never {
		return clock.Never
	}
	gap := s.mean
	if !s.regular {
		gap = time.Duration(s.rng.ExpFloat64() * float64(s.mean))
	}
	s.at = s.at.Add(gap)
	return s.at
}

// Keys is the second half of Next.
func (s *Stream) Keys() []string { return s.choose() }

// Reads returns the reads of the n-th node. It looks ahead on the node's track.
func (w *Workload) Reads(n int, track mobility.Track) *Stream {
	reads, rng := w.s.Reads, world.Rand(w.seed, "reads", n)
	s := &Stream{mean: reads.Gap(), rng: rng}
	made := 0
	s.choose = func() []string {
		switch reads.Pattern {
		case scenario.Map:
			pos, _ := track.At(s.at)
			return w.view(pos, rng)
		case scenario.Unique:
			made++
			return []string{w.unique(n, made-1)}
		case scenario.Zipf:
			return []string{w.Keys[w.zipf(rng)]}
		case scenario.HotCold:
			return []string{w.Keys[w.hotCold(reads.Hot, rng)]}
		}
		return []string{w.Keys[rng.IntN(len(w.Keys))]}
	}
	return s
}

// unique returns the key of the n-th node's k-th read. The items are dealt to the nodes in turn.
func (w *Workload) unique(n, k int) string {
	nodes := w.s.Nodes()
	return w.Keys[k%(len(w.Keys)/nodes)*nodes+n%nodes]
}

// view returns the tiles of a map view whose middle is somewhere near pos.
func (w *Workload) view(pos geo.Vec, rng *rand.Rand) []string {
	area, whole, view := w.s.Area, w.s.Reads.Map, w.s.Reads.View
	sin, cos := math.Sincos(2 * math.Pi * rng.Float64())
	middle := area.Wrap(pos.Add(geo.Vec{East: cos, North: sin}.Scale(w.s.Reads.LookAround * math.Sqrt(rng.Float64()))))
	first := func(share float64, shown, all int) int {
		return int(min(max(math.Round(share*float64(all)-float64(shown)/2), 0), float64(all-shown)))
	}
	left := first(middle.East/area.Width, view.Columns, whole.Columns)
	bottom := first(middle.North/area.Height, view.Rows, whole.Rows)
	var keys []string
	for row := range view.Rows {
		keys = append(keys, w.Keys[(bottom+row)*whole.Columns+left:][:view.Columns]...)
	}
	return keys
}

// Updates returns the batches of updates. Each key is drawn by itself, so a
// batch may hold one twice.
func (w *Workload) Updates() *Stream {
	updates, rng := w.s.Updates, world.Rand(w.seed, "updates", 0)
	return &Stream{mean: updates.Interval, regular: updates.Regular, rng: rng, choose: func() []string {
		keys := make([]string, updates.MinBatch+rng.IntN(updates.MaxBatch-updates.MinBatch+1))
		for i := range keys {
			keys[i] = w.Keys[w.hotCold(updates.Hot, rng)]
		}
		return keys
	}}
}

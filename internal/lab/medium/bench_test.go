package medium

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/wire"
)

// BenchmarkSecond simulates one second at the density of the imanet scenario. In
// it each station broadcasts once, and sends once to whoever it last heard.
func BenchmarkSecond(b *testing.B) { benchmarkSecond(b, Defaults()) }

func BenchmarkFadingSecond(b *testing.B) { benchmarkSecond(b, Config{Model: Fading}) }

func benchmarkSecond(b *testing.B, cfg Config) {
	for _, speed := range []float64{2, 20} {
		for _, n := range []int{50, 500, 2500} {
			b.Run(fmt.Sprintf("speed=%g/stations=%d", speed, n), func(b *testing.B) {
				side := math.Sqrt(float64(n) / 50)
				r := newRig(cfg, 1)
				attempts := 0
				r.Observe = func(Transmission) { attempts++ }
				for i := range n {
					r.chatter(i, mobility.Roaming{
						Space: mobility.Space{Width: 2000 * side, Height: 750 * side}, MaxSpeed: speed, MaxPause: 100 * time.Second,
					}, time.Second)
				}
				b.ReportAllocs()
				for b.Loop() {
					r.run(time.Second)
				}
				b.ReportMetric(float64(b.Elapsed())/float64(attempts), "ns/attempt")
				b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "sim-s/s")
			})
		}
	}
}

// chatter adds a roaming station that sends two frames in each period, on average.
func (r *rig) chatter(id int, roaming mobility.Roaming, period time.Duration) {
	payload, peer := make([]byte, 200), wire.Broadcast
	s := r.Join(addr(id), mobility.RandomWaypoint(roaming, r.rng), func(f Frame) { peer = f.From })
	var tick func()
	later := func() { r.agenda.After(time.Duration(r.rng.Int64N(int64(2*period))), tick) }
	tick = func() {
		s.Send(wire.Broadcast, payload, 0)
		s.Send(peer, payload, 1)
		later()
	}
	later()
}

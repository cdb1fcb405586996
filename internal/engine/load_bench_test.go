package engine_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/model/fresh"
)

// These report what happens in virtual time. Each round has a seed of its own, and the worst counts.

// worst reports the greatest figures that measure gives over the rounds.
func worst(b *testing.B, units []string, measure func(seed uint64) []float64) {
	most := make([]float64, len(units))
	for seed := uint64(201); b.Loop(); seed++ {
		for i, figure := range measure(seed) {
			most[i] = max(most[i], figure)
		}
	}
	for i, unit := range units {
		b.ReportMetric(most[i], unit)
	}
	b.ReportMetric(0, "ns/op")
}

func BenchmarkColdStart(b *testing.B) {
	for _, c := range []struct{ nodes, metres int }{{100, 100}, {100, 500}, {500, 200}, {500, 700}} {
		b.Run(fmt.Sprintf("%d-nodes-within-%dm", c.nodes, c.metres), func(b *testing.B) {
			worst(b, []string{"s-to-route", "frames-in-30s"}, func(seed uint64) []float64 {
				m := newBusy(b, seed, medium.Defaults(), onetrip)
				routeless := m.scatter(c.nodes, float64(c.metres))
				for len(routeless) > 0 && m.Since(0) < time.Minute {
					m.Run(100 * time.Millisecond)
					routeless = slices.DeleteFunc(routeless, connected)
				}
				routed := m.Since(0)
				m.Run(max(30*time.Second-routed, 0))
				return []float64{routed.Seconds(), float64(m.frames())}
			})
		})
	}
}

func BenchmarkCrowd(b *testing.B) {
	for _, c := range []struct {
		name  string
		radio medium.Config
		drop  float64
	}{
		{"disc", medium.Defaults(), 0},
		{"disc-10%-lost", medium.Defaults(), 0.1},
		{"fading", fading, 0},
		{"fading-12Mbit", medium.Config{Model: medium.Fading, BasicRate: 12e6}, 0},
	} {
		b.Run(c.name, func(b *testing.B) {
			worst(b, []string{"copies"}, func(seed uint64) []float64 {
				return []float64{newBusy(b, seed, c.radio, onetrip).crowdCopies(c.drop)}
			})
		})
	}
}

func BenchmarkSmallBesideLarge(b *testing.B) {
	for _, c := range []struct {
		name   string
		radio  medium.Config
		metres float64
	}{{"fading", fading, 125}, {"disc", coDel, 200}} {
		b.Run(c.name, func(b *testing.B) {
			worst(b, []string{"ms-more-1kB", "ms-more-10KiB"}, func(seed uint64) []float64 {
				m := newBusy(b, seed, c.radio, onetrip)
				far := m.line(3, c.metres)[2]
				m.smallReads(far, 5, 10<<10)
				idleTiny, idleSmall := m.smallReads(far, 15, 1000), m.smallReads(far, 15, 10<<10)
				m.saturate(far, false, 1, 8<<20)
				m.saturate(far, false, 1, 8<<20)
				m.Run(3 * time.Second)
				tiny, small := m.smallReads(far, 15, 1000)-idleTiny, m.smallReads(far, 15, 10<<10)-idleSmall
				return []float64{1000 * tiny.Seconds(), 1000 * small.Seconds()}
			})
		})
	}
}

// crowdCopies has 30 nodes beside the AP read one item of 100 kB at once, while a share of frames is lost.
// It returns their airtime over that of one read by one of them, with no loss.
func (b *busy) crowdCopies(drop float64) float64 {
	crowd := b.ring(30, 80)
	b.quiet(crowd...)
	key, body := b.newItem(100_000)
	b.check(crowd[0].Get(key, byScheme), body, fresh.AP)
	one := b.airtime
	b.quiet(crowd...)
	b.Medium.SetDrop(drop)
	key, body = b.newItem(100_000)
	b.readTogether(crowd, key, body)
	return b.airtime.Seconds() / one.Seconds()
}

func (b *busy) frames() (n int) {
	for _, count := range b.sent {
		n += count
	}
	return n
}

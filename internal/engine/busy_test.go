package engine_test

import (
	"bytes"
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

// busy is a rig that counts what the air carries, and the routes that are lost.
type busy struct {
	*rig
	airtime    time.Duration
	lostRoutes int
	items      int
}

func newBusy(t testing.TB, seed uint64, radio medium.Config, s schemes.Settings) *busy {
	b := &busy{rig: &rig{World: world.New(world.Config{Seed: seed, Medium: radio, Settings: s}), t: t, sent: map[wire.Kind]int{}}}
	b.Medium.Observe = func(tx medium.Transmission) { b.airtime += tx.Airtime }
	b.OnEffect = func(_ *world.Host, e engine.Effect) {
		switch e := e.(type) {
		case engine.Send:
			b.sent[e.Kind]++
		case engine.RouteChanged:
			if !e.Connected {
				b.lostRoutes++
			}
		}
	}
	b.ap = b.Add(world.Spec{Name: "ap", AP: true, Track: at(0, 0)})
	return b
}

// ring adds n nodes round the AP.
func (b *busy) ring(n int, metres float64) (nodes []*world.Host) {
	for i := range n {
		angle := 2 * math.Pi * float64(i) / float64(n)
		nodes = append(nodes, b.node(metres*math.Cos(angle), metres*math.Sin(angle)))
	}
	return nodes
}

// scatter adds n nodes at random, within so many metres of the AP.
func (b *busy) scatter(n int, metres float64) (nodes []*world.Host) {
	rng := b.Rand("places", 0)
	for range n {
		distance, angle := metres*math.Sqrt(rng.Float64()), 2*math.Pi*rng.Float64()
		nodes = append(nodes, b.node(distance*math.Cos(angle), distance*math.Sin(angle)))
	}
	return nodes
}

// quiet waits for the mesh to finish starting, and then counts afresh.
func (b *busy) quiet(nodes ...*world.Host) {
	b.t.Helper()
	b.settle(nodes...)
	b.Run(30 * time.Second)
	b.airtime, b.lostRoutes = 0, 0
	clear(b.sent)
}

// newItem stores a body under a new key.
func (b *busy) newItem(size int) (key string, body []byte) {
	b.items++
	key = fmt.Sprint("item", b.items)
	return key, b.put(key, size)
}

// readWithin begins a read that is given up after patience.
func (b *busy) readWithin(h *world.Host, key string, patience time.Duration, done func(world.Outcome)) {
	b.After(patience, h.Begin(engine.Read{Key: key}, done))
}

// readTogether has each node read key at once, and checks that all get body.
func (b *busy) readTogether(nodes []*world.Host, key string, body []byte) {
	b.t.Helper()
	left := len(nodes)
	for _, h := range nodes {
		h.Read(key, byScheme, func(o world.Outcome) {
			left--
			if o.Err != nil || !bytes.Equal(o.Body, body) {
				b.t.Errorf("%s got %d bytes and %v", h.Name, len(o.Body), o.Err)
			}
		})
	}
	if !b.Await(5*time.Minute, func() bool { return left == 0 }) {
		b.t.Fatalf("%d reads never ended", left)
	}
}

// offer has each node begin reads of new items of 10 KiB at random, so many a second in all, and give
// each up after five seconds. It returns how many each was served in the last part of the time.
func (b *busy) offer(nodes []*world.Host, perSecond float64, warmUp, length time.Duration) []float64 {
	served, rng := make([]float64, len(nodes)), b.Rand("load", b.items)
	keys := make([]string, int(perSecond*(warmUp+length).Seconds()))
	for i := range keys {
		keys[i], _ = b.newItem(10 << 10)
	}
	start := b.Now()
	for _, key := range keys {
		i := rng.IntN(len(nodes))
		b.After(time.Duration(rng.Int64N(int64(warmUp+length))), func() {
			b.readWithin(nodes[i], key, 5*time.Second, func(o world.Outcome) {
				if since := o.Ended.Sub(start); o.Err == nil && since >= warmUp && since < warmUp+length {
					served[i]++
				}
			})
		})
	}
	b.Run(warmUp + length + 6*time.Second)
	return served
}

// jain returns the sum of shares, and Jain's index of their fairness.
func jain(shares []float64) (sum, index float64) {
	var squares float64
	for _, x := range shares {
		sum, squares = sum+x, squares+x*x
	}
	return sum, sum * sum / (float64(len(shares)) * squares)
}

// saturate keeps h reading large items, one after another.
func (b *busy) saturate(h *world.Host, background bool, count, size int) (finished *int) {
	keys := make([]string, count)
	for i := range keys {
		keys[i], _ = b.newItem(size)
	}
	finished = new(0)
	var next func()
	next = func() {
		h.Begin(engine.Read{Key: keys[*finished], Background: background}, func(o world.Outcome) {
			if o.Err != nil {
				b.t.Errorf("a large read failed: %v", o.Err)
			}
			*finished++
			if *finished < count {
				next()
			}
		})
	}
	next()
	return finished
}

// smallReads returns the median time of reads of size bytes, a second apart.
func (b *busy) smallReads(h *world.Host, n, size int) time.Duration {
	b.t.Helper()
	var outcomes []world.Outcome
	for range n {
		key, body := b.newItem(size)
		outcomes = append(outcomes, b.check(h.Get(key, byScheme), body, ""))
		b.Run(time.Second)
	}
	return medianTime(outcomes)
}

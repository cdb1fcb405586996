package engine_test

import (
	"bytes"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

var (
	strong   = fresh.Directives{NoCache: true}
	anyStale = fresh.Directives{MaxStale: fresh.Within(fresh.Unknown)}
)

// rig is an AP at the origin and the nodes that a test adds.
type rig struct {
	*world.World
	t    testing.TB
	ap   *world.Host
	sent map[wire.Kind]int
}

func newRig(t *testing.T, seed uint64, scheme string) *rig {
	t.Helper()
	return newRigIn(t, world.Config{Seed: seed, Medium: medium.Defaults(), Settings: schemes.Settings{Scheme: scheme}})
}

func newRigIn(t testing.TB, cfg world.Config) *rig {
	w := world.New(cfg)
	r := &rig{World: w, t: t, sent: map[wire.Kind]int{}}
	w.OnEffect = func(_ *world.Host, e engine.Effect) {
		if s, ok := e.(engine.Send); ok {
			r.sent[s.Kind]++
		}
	}
	r.ap = w.Add(world.Spec{Name: "ap", AP: true, Track: at(0, 0)})
	return r
}

// everyScheme runs a test of what no scheme may change.
func everyScheme(t *testing.T, test func(*rig)) {
	for _, name := range schemes.Names() {
		t.Run(name, func(t *testing.T) { test(newRig(t, 1, name)) })
	}
}

// everyCachingScheme is everyScheme for a test that needs nodes to keep bodies.
func everyCachingScheme(t *testing.T, test func(*rig)) {
	everyScheme(t, func(r *rig) {
		if r.Settings.Caches() {
			test(r)
		}
	})
}

func at(east, north float64) mobility.Track {
	return mobility.Static(geo.Vec{East: east, North: north})
}

func (r *rig) node(east, north float64) *world.Host {
	return r.Add(world.Spec{Name: fmt.Sprint("n", len(r.Hosts)), Track: at(east, north)})
}

// chain adds n nodes in a line, each in range of only its neighbours.
func (r *rig) chain(n int) []*world.Host {
	var nodes []*world.Host
	for i := range n {
		nodes = append(nodes, r.node(200*float64(i+1), 0))
	}
	r.settle(nodes...)
	return nodes
}

func connected(h *world.Host) bool {
	return h.Engine.Status().Connected
}

func (r *rig) settle(nodes ...*world.Host) {
	r.t.Helper()
	for _, h := range nodes {
		if !r.Await(30*time.Second, func() bool { return connected(h) }) {
			r.t.Fatalf("%s found no route", h.Name)
		}
	}
	r.Run(2 * time.Second)
}

// cutOff stops the AP, and waits until the nodes know it.
func (r *rig) cutOff(nodes ...*world.Host) {
	r.t.Helper()
	r.ap.Kill()
	for _, h := range nodes {
		if !r.Await(time.Minute, func() bool { return !connected(h) }) {
			r.t.Fatalf("%s still believes in its route", h.Name)
		}
	}
}

// put stores size bytes that no other call stores.
func (r *rig) put(key string, size int) []byte {
	r.t.Helper()
	rng := r.Rand(key, len(r.DB.History(key)))
	body := make([]byte, size)
	for i := range body {
		body[i] = byte(rng.Uint32())
	}
	if _, err := r.DB.Put(key, body); err != nil {
		r.t.Fatal(err)
	}
	return body
}

func (r *rig) check(o world.Outcome, body []byte, source fresh.Source) world.Outcome {
	r.t.Helper()
	switch {
	case o.Err != nil:
		r.t.Fatalf("the read failed: %v", o.Err)
	case !bytes.Equal(o.Body, body):
		r.t.Fatalf("got version %d with %d bytes, which is not the body wanted", o.Meta.Version, len(o.Body))
	case source != "" && o.Source != source:
		r.t.Fatalf("the body came from %s, want %s", o.Source, source)
	}
	return o
}

func (r *rig) refused(o world.Outcome, cause fresh.Cause) {
	r.t.Helper()
	if f, ok := errors.AsType[*fresh.Failure](o.Err); !ok || f.Cause != cause {
		r.t.Fatalf("got version %d and error %v, want a failure of cause %s", o.Meta.Version, o.Err, cause)
	}
}

func took(o world.Outcome) time.Duration { return o.Ended.Sub(o.Began) }

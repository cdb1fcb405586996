package roadside_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	spacing = 400  // metres between APs, whose range is 250
	speed   = 16.7 // 60 km/h
)

// road is four APs in a line, two to a GFA.
type road struct {
	*world.World
	world.Hierarchy
	t *testing.T
}

func newRoad(t *testing.T, scheme string, tweaks ...func(*world.Config)) *road {
	cfg := world.Config{Seed: 1, Medium: medium.Defaults(), Settings: schemes.Settings{Scheme: scheme, SingleHop: true}}
	for _, tweak := range tweaks {
		tweak(&cfg)
	}
	r := &road{World: world.New(cfg), t: t}
	for i := range 4 {
		r.Add(world.Spec{Name: fmt.Sprint("ap", i+1), AP: true, Role: wire.Roadside, Track: mobility.Static(cell(i))})
	}
	b := world.DefaultBackhaul()
	b.GFAs = 2
	r.Hierarchy = r.AddBackhaul(b)
	return r
}

func cell(i int) geo.Vec { return geo.Vec{East: spacing * float64(i)} }

func (r *road) vehicle(in int) *world.Host {
	h := r.Add(world.Spec{Name: fmt.Sprint("v", len(r.Hosts)-3), Track: mobility.Static(cell(in).Add(geo.Vec{North: 5}))})
	r.Run(5 * time.Second)
	return h
}

// drive sets h off for a cell, and returns how long it will take.
func (r *road) drive(h *world.Host, to int) time.Duration {
	from, _ := h.Track.At(r.Now())
	takes := time.Duration(cell(to).Sub(from).Len() / speed * float64(time.Second))
	h.SetTrack(mobility.Path([]mobility.Waypoint{{At: r.Now(), Pos: from}, {At: r.Now().Add(takes), Pos: cell(to)}}))
	return takes
}

func (r *road) put(key string, size int) []byte {
	r.t.Helper()
	body := make([]byte, size)
	_, _ = rand.NewChaCha8(item.Sum(fmt.Appendln(nil, key, r.Now()))).Read(body)
	if _, err := r.DB.Put(key, body); err != nil {
		r.t.Fatal(err)
	}
	r.Run(time.Millisecond)
	return body
}

func (r *road) count(deed string, boxes ...*world.Host) (n uint64) {
	for _, box := range boxes {
		n += box.Engine.Status().Backhaul.Counts[deed]
	}
	return n
}

// read wants a body, and reports whether a GFA vouched for it.
func (r *road) read(h *world.Host, key string, want []byte, directives ...string) bool {
	r.t.Helper()
	d, err := fresh.Parse(append(directives, "")[0])
	if err != nil {
		r.t.Fatal(err)
	}
	vouched := func() uint64 { return r.count("validated", r.GFAs...) + r.count("supplied", r.GFAs...) }
	before := vouched()
	if o := h.Get(key, d); o.Err != nil || !bytes.Equal(o.Body, want) {
		r.t.Fatalf("at %v, %s read %.30q (%v), want %.30q", r.Now(), h.Name, o.Body, o.Err, want)
	}
	return vouched() > before
}

// follow has h's GFA follow a new item through h.
func (r *road) follow(h *world.Host, key string) []byte {
	r.t.Helper()
	body := r.put(key, 100)
	r.Run(time.Second)
	if r.read(h, key, body) || !r.read(h, key, body) {
		r.t.Fatal("want the first read answered by the server, and the second by the GFA")
	}
	return body
}

package main

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"sync"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/lab/load"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/workload"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
)

const smallLoad = `
[database]
items = 6
size = "1KiB"
[reads]
interval = "2ms"
cache-control = "max-age=5"
[updates]
interval = "2ms"
`

// loadRig notes the keys that a load asks for. It fails those in refuse.
type loadRig struct {
	rig
	store  *apitest.Store
	file   string
	mu     sync.Mutex
	keys   []string
	refuse string
}

func newLoadRig(t *testing.T) *loadRig {
	r := &loadRig{file: folder(t, map[string]string{"s.toml": smallLoad}) + "/s.toml"}
	r.store = &apitest.Store{Result: fresh.Result{Source: fresh.Peer}, Before: func(_ context.Context, key string) error {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.keys = append(r.keys, key)
		if key == r.refuse {
			return &fresh.Failure{Cause: fresh.NoRoute, Detail: "no"}
		}
		return nil
	}}
	r.store.State = status.Status{Role: "node", Address: "02:00:00:00:00:01", GPS: status.GPS{Motion: &status.Motion{Lat: 0.0001, Lon: 0.0001}}}
	r.rig = newRig(t, r.store)
	return r
}

func (r *loadRig) load(what string, args ...string) (c load.Counts, keys []string) {
	r.t.Helper()
	must(r.t, json.Unmarshal([]byte(r.ok(append([]string{"load", what, r.file, "--json"}, args...)...)), &c))
	r.mu.Lock()
	defer r.mu.Unlock()
	keys, r.keys = r.keys, nil
	slices.Sort(keys)
	return c, keys
}

func TestLoadMakesTheSimulatorsReads(t *testing.T) {
	r := newLoadRig(t)
	if c, keys := r.load("fill", "--set", "database.items=5"); c.Outcomes["created"] != 5 || len(keys) != 5 {
		t.Fatalf("fill: %+v, %q", c, keys)
	}
	r.refuse = "item/2"
	s, err := scenario.Load(r.file)
	must(t, err)
	var keys []string
	want := map[string]int{}
	stream := workload.New(s, 9).Reads(2, nil)
	for at, next := stream.Next(); at < clock.Time(200e6); at, next = stream.Next() {
		keys = append(keys, next...)
		switch next[0] {
		case "item/2":
			want["no_route"]++
		case "item/6":
			want["absent"]++
		default:
			want["peer"]++
		}
	}
	slices.Sort(keys)
	c, asked := r.load("reads", "--seed", "9", "--node", "3", "--duration", "200ms")
	if len(want) != 3 || !maps.Equal(c.Outcomes, want) || !slices.Equal(asked, keys) || r.store.Asked().String() != "max-age=5" {
		t.Errorf("got %+v under %q, want %v", c, r.store.Asked(), want)
	}
	contains(t, r.ok("load", "reads", "imanet", "--set", "reads.interval=1ms", "--count", "7"), "7 reads in", "7  absent")
}

func TestLoadViewsTheMapWhereTheNodeIs(t *testing.T) {
	r := newLoadRig(t)
	tiles := []string{"--count=4", "--set=database.items=16", "--set=reads.pattern=map", "--set=reads.map=4x4", "--set=reads.view=2x2"}
	if _, keys := r.load("reads", append(tiles, "--set=area.origin=0 0")...); !slices.Equal(keys, []string{"item/01", "item/02", "item/05", "item/06"}) {
		t.Errorf("at the south-west corner: %q", keys)
	}
	if _, keys := r.load("reads", tiles...); !slices.Equal(keys, []string{"item/06", "item/07", "item/10", "item/11"}) {
		t.Errorf("with no origin: %q", keys)
	}
}

func TestLoadNeverRepeatsABody(t *testing.T) {
	r := newLoadRig(t)
	_, keys := r.load("updates", "--count", "1")
	first, _ := r.store.Get(keys[0])
	if _, again := r.load("updates", "--count", "1"); !slices.Equal(keys, again) {
		t.Fatalf("one seed gave %q and %q", keys, again)
	}
	if second, _ := r.store.Get(keys[0]); second.Hash == first.Hash || second.Size != 1024 {
		t.Errorf("%+v followed %+v", second, first)
	}
}

func TestLoadRefusals(t *testing.T) {
	r := newLoadRig(t)
	r.fails(exitUsage, "imanet", "load", "reads", "imanett")
	r.fails(exitUsage, "reads.interval", "load", "reads", r.file, "--set", "reads.intreval=1s")
	r.fails(exitUsage, "negative", "load", "reads", r.file, "--count=-1")
	r.fails(exitFailure, "no updates", "load", "updates", r.file, "--set", "updates.interval=never")
	r.rig.keys = newRig(t, &apitest.Store{}).keys
	if out, _ := r.run(exitToken, "load", "updates", r.file); out == "" {
		t.Error("a load that a wrong token ended printed no counts")
	}
}

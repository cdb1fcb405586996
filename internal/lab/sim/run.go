// Package sim runs scenarios on the daemons' engine in virtual time, and measures them. It
// only watches: no engine learns what a real node could not. It touches only the track
// files that a scenario names.
package sim

import (
	"cmp"
	"context"
	"io"
	"maps"
	"math"
	"time"

	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/workload"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// drain is how long the last reads have to end. Any still open then have failed.
	drain = 10 * time.Minute
	// stride is how many events pass between looks at the context.
	stride = 4096
)

// Watch follows a run. Either field may be nil.
type Watch struct {
	Trace    io.Writer           // gets a line for each frame, read and update
	Progress func(time.Duration) // gets each stretch of virtual time as it passes
}

// run is one scenario under one seed.
type run struct {
	*world.World
	s        *scenario.Scenario
	load     *workload.Workload
	tracks   []mobility.Track // by host, for looking ahead
	from, to clock.Time       // what is measured
	trace    tracer

	reads   reads
	air     air
	radios  []radio // by host
	routes  measure.Routes
	misses  misses
	wires   *wires  // nil without a backhaul
	pins    *pins   // nil if there are none
	writes  *writes // likewise
	failure error

	goodput  goodput
	waste    *waste
	listener listener
	floor    *floor

	routeChanges, routesLost int
}

// Run runs a scenario under one seed, which decides everything.
func Run(ctx context.Context, s *scenario.Scenario, seed uint64, watch Watch) (measure.Metrics, error) {
	r, err := newRun(s, seed, watch.Trace)
	if err != nil {
		return nil, err
	}
	var told clock.Time
	tell := func(now clock.Time) {
		if watch.Progress != nil {
			watch.Progress(now.Sub(told))
		}
		told = now
	}
	for n := 0; r.unfinished() && r.Step(); n++ {
		if n%stride != 0 {
			continue
		}
		if err := context.Cause(ctx); err != nil {
			return nil, err
		}
		if r.trace.err != nil || r.failure != nil {
			break
		}
		tell(min(r.Now(), r.to))
	}
	tell(r.to)
	return r.metrics(), cmp.Or(r.failure, r.trace.err)
}

func newRun(s *scenario.Scenario, seed uint64, trace io.Writer) (*run, error) {
	hosts, err := workload.Hosts(s, seed)
	if err != nil {
		return nil, err
	}
	// Looking ahead on the medium's own tracks would lose it its place in them.
	twins, err := workload.Hosts(s, seed)
	if err != nil {
		return nil, err
	}
	r := &run{
		World: world.New(world.Config{Seed: seed, Medium: s.Medium(), Settings: s.Scheme, HelloInterval: s.HelloInterval, Fleet: s.Writes()}),
		s:     s, load: workload.New(s, seed), from: clock.Time(s.WarmUp), to: clock.Time(s.WarmUp + s.Duration),
		goodput: goodput{}, waste: newWaste(), radios: make([]radio, len(hosts)),
	}
	r.trace, r.listener = tracer{w: r.World, out: trace}, newListener(r.Mesh)
	r.OnEffect, r.Medium.Observe, r.Inbound = r.onEffect, r.onAttempt, r.onArrival
	r.DB.Shared = s.APs.Count > 1 && s.Backhaul.GFAs == 0
	for _, key := range r.load.Keys {
		r.DB.Write(key, r.load.Body(key), nil)
	}
	r.fillFrom(s.Replay)
	for i, spec := range hosts {
		h := r.Add(spec.Spec)
		r.tracks = append(r.tracks, twins[i].Track)
		if spec.Reads {
			r.follow(r.load.Reads(i-s.APs.Count, twins[i].Track), r.to, func(keys []string) { r.read(h, keys, s.Reads.Want) })
		}
	}
	r.floor = r.newFloor()
	if s.Backhaul.GFAs > 0 {
		r.AddBackhaul(s.Backhaul)
		r.watchWires()
	}
	if s.Pins() {
		r.pinAll(hosts)
	}
	if s.Writes() {
		r.writeAll(hosts, seed)
	}
	r.replay(s.Replay)
	r.follow(r.load.Updates(), clock.Never, r.update)
	r.At(r.from.Add(sampleEvery/2), r.sampleRoutes)
	return r, nil
}

// follow calls do at each event of a stream that comes before end.
func (r *run) follow(stream *workload.Stream, end clock.Time, do func(keys []string)) {
	if at, keys := stream.Next(); at < end {
		r.At(at, func() {
			do(keys)
			r.follow(stream, end, do)
		})
	}
}

func (r *run) update(keys []string) {
	if r.pins != nil && r.Now() <= r.from {
		return // the pins begin current
	}
	for _, key := range keys {
		r.trace.update(key)
		r.DB.Write(key, r.load.Body(key), func(m item.Meta, _ error) { r.pins.changed(r.World, m) })
	}
}

func (r *run) measuring() bool { return r.Now() >= r.from && r.Now() < r.to }

func (r *run) unfinished() bool {
	return r.Next() < r.to || (r.reads.Ended < r.reads.Begun && r.Next() < r.to.Add(drain))
}

func (r *run) metrics() measure.Metrics {
	m := r.reads.metrics(r.s.Duration)
	r.air.addTo(m, len(r.Hosts), r.s.Duration)
	r.addPower(m)
	r.routes.AddTo(m)
	m["route_changes"] = measure.Ratio(r.routeChanges, r.s.Duration.Minutes())
	m["routes_lost"] = float64(r.routesLost)
	m["wasted_airtime"] = measure.Ratio(r.waste.wasted(), r.air.total())
	m["floor_airtime_ms"] = measure.Ratio(measure.Millis(r.floor.airtime()), r.reads.Begun)
	if r.DB.Largest() > wire.MaxChunk {
		delete(m, "wasted_airtime") // it traces only bodies of one chunk
	}
	if r.s.ModelsContent() {
		delete(m, "floor_airtime_ms") // such bodies can be sent in fewer bytes than they have
	}
	if r.s.ModelsContent() || r.s.Replay != nil {
		delete(m, "cache_fill") // their items have no one size
	}
	r.goodput.addTo(m, r.s.Duration)
	if r.pins != nil {
		r.pins.addTo(m, r.to, &r.air, m["reads"] == 0 && r.writes == nil)
	}
	if r.writes != nil {
		r.writes.addTo(m, r.to, &r.air)
	}
	if r.wires != nil {
		r.addWires(m)
	}
	if r.s.Reads.Interval == scenario.Never && (r.pins != nil || r.writes != nil) {
		maps.DeleteFunc(m, func(_ string, x float64) bool { return math.IsNaN(x) }) // most are for each read
	}
	return m
}

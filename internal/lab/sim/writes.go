package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/outbox"
	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/workload"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// writes follows each that a node makes, and beside it the earliest that it could have reached an AP, as pins does for changes.
type writes struct {
	byKey          map[string]*write
	open           []*write // not yet committed
	tally          measure.Deliveries
	bytes, carried int64 // of the bodies; and of their copies on other nodes
}

type write struct {
	made, earliest clock.Time
	reached        []bool // by host
}

// writeAll makes members of all nodes, and has those write that are to.
func (r *run) writeAll(hosts []workload.Host, seed uint64) {
	r.writes = &writes{byKey: map[string]*write{}}
	r.DB.Applied = func(w wire.Write, _ item.Meta) { r.writes.commit(r.World, w.Key) }
	r.EnrolAll()
	for i, spec := range hosts {
		if spec.AP || spec.WriteEvery == scenario.Never {
			continue
		}
		h, rng := r.Hosts[i], world.Rand(seed, "writes", i)
		for at := r.from.Add(time.Duration(1 + rng.Int64N(int64(spec.WriteEvery)))); at < r.to; at = at.Add(spec.WriteEvery) {
			r.At(at, func() {
				body := make([]byte, spec.WriteSize)
				for j := range body {
					body[j] = byte(rng.Uint32())
				}
				r.write(h, body)
			})
		}
	}
	r.At(r.from, r.watchWrites)
}

func (r *run) write(h *world.Host, body []byte) {
	w, key := &write{made: r.Now(), earliest: clock.Never, reached: make([]bool, len(r.Hosts))}, fmt.Sprint("written/", len(r.writes.byKey))
	w.reached[h.Station.Index()] = true
	r.writes.byKey[key], r.writes.open = w, append(r.writes.open, w)
	r.writes.bytes += int64(len(body))
	w.spread(r.World)
	h.Write(key, body, item.Precondition{}, nil)
}

func (r *run) watchWrites() {
	for _, w := range r.writes.open {
		w.spread(r.World)
	}
	r.After(meetingEvery, r.watchWrites)
}

func (w *write) spread(in *world.World) {
	var tell func(i int)
	tell = func(i int) {
		w.reached[i] = true
		if in.Hosts[i].AP {
			w.earliest = in.Now()
		}
		for _, s := range in.Medium.Neighbours(in.Hosts[i].Station) {
			if !w.reached[s.Index()] {
				tell(s.Index())
			}
		}
	}
	for i, reached := range w.reached {
		if reached && w.earliest == clock.Never {
			tell(i)
		}
	}
}

func (ws *writes) commit(in *world.World, key string) {
	w := ws.byKey[key]
	ws.open = slices.DeleteFunc(ws.open, func(other *write) bool { return other == w })
	ws.tally.Arrived(in.Since(w.made), in.Since(min(w.earliest, in.Now())))
}

func (ws *writes) filed(h *world.Host, e engine.FileWork) {
	if e.Op == outbox.Extend && !h.AP {
		ws.carried += int64(len(e.Data))
	}
}

func (ws *writes) addTo(m measure.Metrics, end clock.Time, air *air) {
	for _, w := range ws.open {
		ws.tally.Missing(end.Sub(min(w.earliest, end)))
	}
	ws.tally.AddTo(m, "write")
	m["write_copies"], m["airtime_s"] = measure.Ratio(ws.carried, ws.bytes), air.total().Seconds()
}

package sim

import (
	"errors"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/workload"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
)

// reads adds to the outside view of reads what only the simulator knows.
type reads struct {
	measure.Reads
	reachable, reached   int // reads that had a path to an AP, and those of them that succeeded
	hops, validationHops int
	floorHops            int
	fill                 float64       // the sum of the shares of their readers' caches that were in use
	staleBy              time.Duration // the most, of any read
}

// read begins a burst of reads on h. The truth is taken before any of them can change it.
func (r *run) read(h *world.Host, keys []string, want fresh.Directives) {
	current := make([]item.Meta, len(keys))
	for i, key := range keys {
		current[i] = r.DB.Current(key)
		r.floor.mayFetch(key, r.Now())
	}
	r.goodput.join(h)
	var end func(measure.Read)
	reachable := false
	if r.measuring() {
		end = r.reads.Begin(len(keys))
		if c := h.Cache(); c != nil {
			capacity := workload.Capacity(r.s.Database, h.CacheBytes, h.CacheItems)
			r.reads.fill += float64(len(keys)) * measure.Ratio(c.Len(), capacity)
		}
		if r.wires != nil {
			r.misses.await(h)
		}
		if rings := ringsToAP(r.World, h); rings != nil {
			reachable = true
			r.reads.reachable += len(keys)
			for _, m := range current {
				r.reads.floorHops += nearest(rings, m)
			}
		}
	}
	for _, truth := range current {
		r.trace.begin(h, truth.Key)
		leave := h.Begin(engine.Read{Key: truth.Key, Want: want}, func(o world.Outcome) {
			read := judge(o, truth)
			r.trace.end(h, truth.Key, o, read)
			// By when it ends: the reads that outlast the run have the channel to themselves.
			if r.measuring() {
				r.goodput[h] += int64(len(o.Body))
			}
			if end != nil {
				end(read)
				r.reads.countHops(h, o)
				if reachable && o.Err == nil {
					r.reads.reached++
				}
				// Frames sent after the measurement are not in its airtime.
				if o.Err == nil && r.measuring() {
					r.floor.answer(h.Station.Index(), truth)
				}
				if read.Stale {
					r.reads.staleBy = max(r.reads.staleBy, r.replacedFor(o))
				}
			}
		})
		if r.s.Reads.Patience != scenario.Never {
			r.After(r.s.Reads.Patience, leave)
		}
	}
}

// judge sets an outcome against what was current when the read began.
func judge(o world.Outcome, truth item.Meta) measure.Read {
	if failure, ok := errors.AsType[*fresh.Failure](o.Err); ok {
		return measure.Read{Failure: string(failure.Cause)}
	}
	if errors.Is(o.Err, world.ErrKilled) {
		return measure.Read{Failure: measure.Unanswered}
	}
	if errors.Is(o.Err, world.ErrLeft) {
		return measure.Read{Failure: measure.Abandoned}
	}
	if o.Err != nil {
		return measure.Read{Failure: string(fresh.Storage)}
	}
	stale := o.Meta.Version < truth.Version && (!o.Meta.Absent || !truth.Absent)
	return measure.Read{Delay: o.Ended.Sub(o.Began), Source: o.Source, Stale: stale}
}

// replacedFor returns how long a stale read's version had been replaced when the read began.
func (r *run) replacedFor(o world.Outcome) time.Duration {
	for _, v := range r.DB.History(o.Meta.Key) {
		if v.Version > o.Meta.Version {
			return o.Began.Sub(v.From)
		}
	}
	return 0
}

func (r *reads) countHops(h *world.Host, o world.Outcome) {
	if o.Err != nil {
		return
	}
	r.hops += o.Hops
	if h.Engine == nil {
		return
	}
	if route, connected := h.Route(); connected && o.Validated {
		r.validationHops += route.Hops
	}
}

func (r *reads) metrics(span time.Duration) measure.Metrics {
	m := r.Metrics(span)
	m["stale_window_ms"] = measure.Millis(r.staleBy)
	m["reachable"] = measure.Ratio(r.reachable, r.Begun)
	m["success_reachable"] = measure.Ratio(r.reached, r.reachable)
	m["cache_fill"] = measure.Ratio(r.fill, r.Begun)
	m["hops"] = measure.Ratio(r.hops, r.Successes())
	m["floor_hops"] = measure.Ratio(r.floorHops, r.reachable)
	m["validation_hops"] = measure.Ratio(r.validationHops, r.Successes())
	return m
}

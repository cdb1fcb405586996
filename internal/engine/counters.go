package engine

import (
	"maps"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

type counters struct {
	sent, received         [256]status.Traffic // by kind
	reads, failures, drops countByName
	routeChanges           uint64
}

type countByName map[string]uint64

func (t *countByName) add(name string) {
	if *t == nil {
		*t = countByName{}
	}
	(*t)[name]++
}

func (t countByName) clone() map[string]uint64 { return maps.Collect(maps.All(t)) }

func (c *counters) read(from fresh.Source)    { c.reads.add(string(from)) }
func (c *counters) failure(cause fresh.Cause) { c.failures.add(string(cause)) }
func (c *counters) drop(cause string)         { c.drops.add(cause) }

func add(t *status.Traffic, size int) {
	t.Frames++
	t.Bytes += uint64(size)
}

func (c *counters) report() status.Counters {
	return status.Counters{
		Reads: c.reads.clone(), Failures: c.failures.clone(), Drops: c.drops.clone(),
		Sent: byName(&c.sent), Received: byName(&c.received), RouteChanges: c.routeChanges,
	}
}

func byName(byKind *[256]status.Traffic) map[string]status.Traffic {
	named := map[string]status.Traffic{}
	for kind, t := range byKind {
		if t.Frames > 0 {
			named[wire.Kind(kind).String()] = t
		}
	}
	return named
}

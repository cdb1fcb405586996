package engine

import (
	"maps"
	"time"

	"github.com/meshcache/meshcache/internal/boot"
	"github.com/meshcache/meshcache/internal/item"
	"github.com/meshcache/meshcache/internal/schemes"
)

// gate holds each write back until the leases on its key have run out.
//
// Invariant: no lease is granted on a key between a Writing and its Wrote. So
// a write waits for one lease at most, however busy the key.
type gate struct {
	lease   time.Duration
	opens   boot.Time            // when the leases of the AP's last run are over
	leased  map[string]boot.Time // until when
	writing map[string]int
	writes  map[WriteID]*write
	swept   boot.Time
}

type write struct {
	key   string
	timer *boot.Timer // pending until it has leave
}

func newGate(cfg APConfig) gate {
	g := gate{leased: map[string]boot.Time{}, writing: map[string]int{}, writes: map[WriteID]*write{}}
	if cfg.Sees == schemes.SeesWrites {
		g.lease = cfg.Settings.Lease
	}
	g.opens = cfg.Now.Add(max(g.lease, cfg.LastLease))
	return g
}

func (a *ap) grantLease(key string) time.Duration {
	g, now := &a.gate, a.clock.Now()
	if g.lease == 0 || g.writing[key] > 0 || item.IsReserved(key) {
		return 0
	}
	if now.Sub(g.swept) > g.lease {
		g.swept = now
		maps.DeleteFunc(g.leased, func(_ string, until boot.Time) bool { return until < now })
	}
	if _, renewed := g.leased[key]; !renewed && len(g.leased) >= maxLeases {
		return 0
	}
	g.leased[key] = now.Add(g.lease)
	return g.lease
}

func (a *ap) beginWrite(v Writing) {
	g := &a.gate
	w := &write{key: v.Key, timer: a.clock.Timer(func() {
		a.log.Begin(v.Key)
		a.emit(Proceed{v.ID})
	})}
	g.writes[v.ID] = w
	g.writing[v.Key]++
	w.timer.At(max(g.opens, g.leased[v.Key]))
}

func (a *ap) endWrite(v Wrote) {
	g := &a.gate
	w := g.writes[v.ID]
	if w == nil {
		return
	}
	delete(g.writes, v.ID)
	if g.writing[w.key]--; g.writing[w.key] == 0 {
		delete(g.writing, w.key)
	}
	if w.timer.Pending() {
		w.timer.Stop()
		return
	}
	// Even a write that failed may have taken effect.
	a.log.End(w.key)
	a.changed(w.key)
}

func (a *ap) changed(key string) {
	if at := a.Stamp().At; key == "" {
		a.log.Lose(at)
	} else {
		a.log.Add(key, at)
	}
	if a.scheme.Changed(); a.cells != nil {
		a.cells.Changed()
	}
}

package engine

import (
	"maps"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/schemes"
)

// leaseTable holds each write back until the leases on its key have run out.
//
// Invariant: no lease is granted on a key between a Writing and its Wrote. So
// a write waits for one lease at most, however busy the key.
type leaseTable struct {
	length     time.Duration
	writesFrom clock.Time // when the leases of the AP's last run are over
	until      map[string]clock.Time
	writing    map[string]int
	writes     map[WriteID]*write
	swept      clock.Time
}

type write struct {
	key   string
	timer *clock.Timer // pending until the write may proceed
}

func newLeaseTable(cfg APConfig) leaseTable {
	t := leaseTable{until: map[string]clock.Time{}, writing: map[string]int{}, writes: map[WriteID]*write{}}
	if cfg.Tracking == schemes.TracksWrites {
		t.length = cfg.Settings.Lease
	}
	t.writesFrom = cfg.Now.Add(max(t.length, cfg.LastLease))
	return t
}

// grant returns the length of a new lease on key, or zero if there can be none.
func (t *leaseTable) grant(key string, now clock.Time) time.Duration {
	if t.length == 0 || t.writing[key] > 0 || item.IsReserved(key) {
		return 0
	}
	if now.Sub(t.swept) > t.length {
		t.swept = now
		maps.DeleteFunc(t.until, func(_ string, until clock.Time) bool { return until < now })
	}
	if _, renewed := t.until[key]; !renewed && len(t.until) >= maxLeases {
		return 0
	}
	t.until[key] = now.Add(t.length)
	return t.length
}

func (a *Authority) beginWrite(e Writing) {
	t := &a.leases
	w := &write{key: e.Key, timer: a.clock.Timer(func() {
		a.log.Begin(e.Key)
		a.Emit(Proceed{e.ID})
	})}
	t.writes[e.ID] = w
	t.writing[e.Key]++
	w.timer.At(max(t.writesFrom, t.until[e.Key]))
}

func (a *Authority) endWrite(e Wrote) {
	t := &a.leases
	w := t.writes[e.ID]
	if w == nil {
		return
	}
	delete(t.writes, e.ID)
	t.writing[w.key]--
	if t.writing[w.key] == 0 {
		delete(t.writing, w.key)
	}
	if w.timer.Pending() {
		w.timer.Stop()
		return
	}
	// Even a write that failed may have taken effect.
	a.log.End(w.key)
	a.changed(w.key)
}

func (a *Authority) changed(key string) {
	at := a.Stamp().At
	if key == "" {
		a.log.Lose(at)
	} else {
		a.log.Add(key, at)
	}
	a.scheme.Changed()
	a.snapshots.changed(key)
	a.Changed(key)
}

package daemon

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/record"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/gpsce"
	"github.com/meshcache/meshcache/internal/host/gps"
	"github.com/meshcache/meshcache/internal/host/version"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

const (
	// A sample is taken when the loop is awake anyway, which it is after maxSleep at the latest.
	sampleGap  = 1900 * time.Millisecond
	counterGap = 15 * time.Second
)

// recorder keeps the log of a field trial.
type recorder struct {
	*record.Writer

	// Owned by the loop: the next hop, and the last end of its link that was foreseen ahead of time.
	parent       wire.Addr
	predictedEnd *clock.Time

	sampledAt, countedAt clock.Time
}

// startRecord opens the log, if one is wanted. The engine must exist, and run
// holds what only the role knows. Call stop once the loop has ended.
func (d *daemon) startRecord(mesh seal.Key, run record.Run) (stop func(), err error) {
	if d.cfg.Record == "" {
		return func() {}, nil
	}
	id, fingerprint := bootID(), sha256.Sum256(append([]byte("meshcache record\x00"), mesh[:]...))
	run.ID, run.Boot, run.Mesh = rand.Text(), hex.EncodeToString(id[:]), hex.EncodeToString(fingerprint[:8])
	run.Version, run.Role, run.Radio, run.Started = version.String(), d.engine.Status().Role, d.cfg.Iface != "", d.started
	run.Range, run.HelloInterval, run.Position = d.engine.Range(), d.cfg.HelloInterval, d.cfg.Position
	w, err := record.Open(d.cfg.Record, d.cfg.RecordSize, run, d.log)
	if err != nil {
		return nil, err
	}
	d.rec = &recorder{Writer: w}
	d.afterFlush = d.sample
	perform := d.perform
	d.perform = func(effect engine.Effect) {
		d.recordEffect(effect)
		perform(effect)
	}
	return func() {
		d.recordCounters(true)
		w.Close()
	}, nil
}

func (d *daemon) recordEffect(effect engine.Effect) {
	switch e := effect.(type) {
	case engine.Anchored:
		d.rec.Add(record.Entry{At: now(), Anchor: &record.Anchor{Epoch: uint64(e.Stamp.Epoch), Stamp: e.Stamp.At, Sent: e.Sent}})
	case engine.RouteChanged:
		d.recordRoute(e.Route, true)
	case engine.LinkEnded:
		end := &record.LinkEnd{Peer: e.Peer.String(), Heard: e.Heard}
		if e.Peer == d.rec.parent {
			end.Predicted = d.rec.predictedEnd
		}
		d.rec.Add(record.Entry{At: now(), LinkEnd: end})
	}
}

func (d *daemon) recordRoute(route gpsce.Route, changed bool) {
	at, entry := now(), &record.Route{Changed: changed}
	if !route.Via.IsZero() {
		entry.Via, entry.Hops, entry.Ends, entry.Blind = route.Via.String(), route.Hops, unlessNever(route.Expires), route.Blind
	}
	d.rec.Add(record.Entry{At: at, Route: entry})
	if route.Via != d.rec.parent {
		d.rec.parent, d.rec.predictedEnd = route.Via, nil
	}
	// Once a link is overdue, its prediction is only ever "now".
	if link, ok := d.engine.(engine.Wireless).ParentLink(); ok && !link.Blind && link.Expires > at.Add(time.Second) {
		d.rec.predictedEnd = unlessNever(link.Expires)
	}
}

func unlessNever(t clock.Time) *clock.Time {
	if t == clock.Never {
		return nil
	}
	return &t
}

func (d *daemon) recordCounters(final bool) {
	s := d.engine.Status()
	if links := record.LinksOf(s); links != nil {
		d.rec.Add(record.Entry{At: now(), Links: links})
	}
	counters := &record.Counters{
		Wall: time.Now().UTC(), Address: s.Address, Range: d.engine.Range(),
		Sent: s.Counters.Sent, Drops: s.Counters.Drops, Final: final,
	}
	if authority, ok := d.engine.(engine.Authoritative); ok {
		epoch, _ := authority.Epoch()
		counters.Epoch = uint64(epoch)
	}
	d.rec.Add(record.Entry{At: now(), Counters: counters})
}

func (d *daemon) recordFix(r gps.Reading) {
	if d.rec == nil || r.Fixed {
		return
	}
	fix := &record.Fix{Lat: r.Lat, Lon: r.Lon, Error: r.Error, UTC: r.Time}
	if r.HasSpeed {
		fix.Speed = new(r.Speed)
	}
	if r.HasCourse {
		fix.Course = new(r.Course)
	}
	d.rec.Add(record.Entry{At: now(), Fix: fix})
}

// sample records what changes without any event. It also shows how long a daemon ran.
func (d *daemon) sample() {
	at := now()
	if wireless, ok := d.engine.(engine.Wireless); ok && at.Sub(d.rec.sampledAt) >= sampleGap {
		route, _ := wireless.Route()
		d.rec.sampledAt = at
		d.recordRoute(route, false)
	}
	if at.Sub(d.rec.countedAt) >= counterGap {
		d.rec.countedAt = at
		d.recordCounters(false)
	}
}

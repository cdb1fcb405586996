package schemes

import (
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// mts is the modified timestamp scheme (Lim, Lee, Cao and Das, 2007). Every L
// seconds the AP reports what changed in the last w·L. A read of a cached item
// waits for the next report; any other read asks the AP by MSS.
//
// mts-uir adds small reports between those, of what changed since the last full one.
type mts struct {
	reportListener
	gap   time.Duration // between reports of either kind
	heard clock.Time
}

func reportStaleness(Settings) time.Duration { return reportLag }

func newMTS(base baseNode) Node {
	return &mts{reportListener: reportListener{baseNode: base}, gap: base.settings.IRInterval}
}

func newMTSUIR(base baseNode) Node {
	return &mts{reportListener: reportListener{baseNode: base}, gap: base.settings.IRInterval / time.Duration(base.settings.UIRs+1)}
}

func (m *mts) Judge(own *cache.Entry, began clock.Time) Verdict {
	if m.heard > began {
		return Verdict{Serve: m.reported(own, began, reportLag)}
	}
	// After an absence longer than the window, or a restart of the AP, no report
	// will speak for the copy.
	route, _ := m.host.Router().Route()
	window := time.Duration(m.settings.IRWindow) * m.settings.IRInterval
	if !m.hearsReports() || own.Current().Epoch != route.Epoch || own.Age(began) > window {
		return Verdict{}
	}
	return Verdict{WaitUntil: began.Add(m.gap + min(m.gap/2, reportLag/2))}
}

func (m *mts) PrepareRequest(req *wire.Request, _ *cache.Entry) wire.Addr {
	req.Search = m.settings.search(wire.MSS)
	return wire.Addr{}
}

func (m *mts) Receive(_ wire.Addr, msg wire.Message) {
	switch r := msg.(type) {
	case *wire.IR:
		if changes, ok := m.accept(r, &r.Report); ok {
			m.take(changes)
		}
	case *wire.UIR:
		// It says nothing of the time before an IR that we missed.
		if changes, ok := m.accept(r, &r.Report); ok && m.host.Ledger().Joins(changes) {
			m.take(changes)
		}
	}
}

func (m *mts) take(changes seal.Changes) {
	m.applyReport(changes)
	m.heard = m.now()
	m.host.Wake()
}

type mtsAP struct {
	baseAP
	uirs  int // between two IRs
	turn  int
	due   clock.Time      // reckoned from the start, as are the wakings of nodes that doze
	irs   []time.Duration // the stamps of the last w IRs, oldest first
	timer *clock.Timer
}

func newMTSAP(base baseAP) AP { return startMTSAP(base, 0) }

func newMTSUIRAP(base baseAP) AP { return startMTSAP(base, base.settings.UIRs) }

func startMTSAP(base baseAP, uirs int) AP {
	a := &mtsAP{baseAP: base, uirs: uirs, irs: make([]time.Duration, base.settings.IRWindow)}
	a.timer = base.host.Clock().Timer(a.tick)
	a.due = base.host.Clock().Now()
	a.timer.At(a.due)
	return a
}

func (a *mtsAP) tick() {
	full := false
	for now := a.host.Clock().Now(); a.due <= now; {
		full = full || a.turn == 0
		a.due, a.turn = a.due.Add(a.settings.IRInterval/time.Duration(a.uirs+1)), (a.turn+1)%(a.uirs+1)
	}
	a.timer.At(a.due)
	// The window is counted in reports. Counted in seconds, a late timer would leave a gap.
	since := func() time.Duration {
		if full {
			return a.irs[0]
		}
		return a.irs[len(a.irs)-1]
	}
	report(a.host, since, func(r *wire.Report) {
		switch {
		case r == nil:
		case full:
			a.irs = append(a.irs[1:], r.Stamp.At)
			a.host.Broadcast(wire.AllCells, &wire.IR{Report: *r})
		default:
			a.host.Broadcast(wire.AllCells, &wire.UIR{Report: *r})
		}
	})
}

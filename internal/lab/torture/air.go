package torture

import (
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/wire"
)

// tableGap is the frames between looks at a receiver's tables, besides those of watch.
const tableGap = 8

// air stands between the engines and the medium, and mistreats their frames.
type air struct {
	r   *run
	rng dice

	cuts       [][]int // by sender and receiver: the faults that block the way
	duplicates mishap
	delays     mishap
	liar       *liar
	delivered  int
}

// mishap befalls a share of the frames, and makes them late by up to lag.
type mishap struct {
	share float64
	lag   time.Duration
}

func newAir(r *run) *air {
	a := &air{r: r, rng: r.dice("air")}
	r.Outbound, r.Inbound = a.send, a.receive
	return a
}

// cut adds n to the faults that keep to from hearing from.
func (a *air) cut(from, to *world.Host, n int) {
	if a.cuts == nil {
		for range a.r.Hosts {
			a.cuts = append(a.cuts, make([]int, len(a.r.Hosts)))
		}
		a.r.Medium.Filter = func(from, to *medium.Station) bool { return a.cuts[from.Index()][to.Index()] == 0 }
	}
	a.cuts[from.Station.Index()][to.Station.Index()] += n
}

func (a *air) send(h *world.Host, s engine.Send) {
	a.r.tally.Frames++
	switch s.Kind {
	case wire.KindParity:
		a.r.tally.Parity++
	case wire.KindCancel:
		a.r.tally.Cancels++
	}
	if a.r.tracing() {
		a.r.log("  %s", a.r.Describe(h, s))
	}
	if a.liar != nil && a.liar.host == h {
		s.Frame = a.liar.rewrite(s)
	}
	if s.Frame != nil {
		h.Transmit(s)
	}
}

func (a *air) receive(h *world.Host, f medium.Frame) {
	if a.duplicates.share > 0 && a.rng.chance(a.duplicates.share) {
		a.deliverLate(h, f, a.duplicates.lag)
	}
	if a.delays.share > 0 && a.rng.chance(a.delays.share) {
		a.deliverLate(h, f, a.delays.lag)
	} else {
		a.deliver(h, f)
	}
}

func (a *air) deliverLate(h *world.Host, f medium.Frame, lag time.Duration) {
	d := a.rng.between(0, lag)
	a.r.After(d, func() {
		if a.r.tracing() {
			a.r.log("  %s hears, %v late: %s", h.Name, d.Round(time.Microsecond), a.r.Describe(a.r.Host(f.From), engine.Send{To: f.To, Frame: f.Payload}))
		}
		a.deliver(h, f)
	})
}

func (a *air) deliver(h *world.Host, f medium.Frame) {
	if a.liar != nil && a.liar.host == h {
		a.liar.overhear(f)
	}
	h.Receive(f)
	a.delivered++
	if a.delivered%tableGap == 0 {
		a.r.checkTables(h)
	}
}

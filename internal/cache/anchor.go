package cache

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// Slack returns how much two clocks may disagree about d: one part in a
// thousand, which is ten times what cheap crystals do.
func Slack(d time.Duration) time.Duration { return d.Abs() / 1000 }

// stampLead is the most that a stamp can be ahead of its AP's clock. No two are equal, so each
// of a burst is a microsecond past the last, and an AP looks up about a thousand keys at once.
const stampLead = 2 * time.Millisecond

// MaxAnchors bounds the runs of APs that a node can date proofs of.
const MaxAnchors = 64

// Anchor ties an AP's clock to ours: it showed Stamp no earlier than Sent,
// when we sent the request that it was answering.
type Anchor struct {
	Stamp wire.Stamp
	Sent  clock.Time
}

// date returns a time on our clock that is not later than at on the AP's.
func (a Anchor) date(at time.Duration) clock.Time {
	d := at - a.Stamp.At
	return a.Sent.Add(d - Slack(d))
}

// Anchors date any proof without asking its bearer how old it is. An age thus
// never restarts at a hop, and a member cannot pass an old copy off as young.
type Anchors []Anchor

// Learn adds a, unless what we know already is tighter.
func (as *Anchors) Learn(a Anchor) {
	a.Sent = a.Sent.Add(-stampLead)
	if i := as.index(a.Stamp.Epoch); i >= 0 {
		if old := (*as)[i]; old.date(a.Stamp.At) > a.Sent {
			a = old
		}
		*as = slices.Delete(*as, i, i+1)
	} else if len(*as) >= MaxAnchors {
		*as = slices.Delete(*as, 0, 1)
	}
	*as = append(*as, a)
}

// Date returns a time on our clock that is not later than s, or Undated.
func (as Anchors) Date(s wire.Stamp) clock.Time {
	if i := as.index(s.Epoch); i >= 0 {
		return as[i].date(s.At)
	}
	return Undated
}

func (as Anchors) index(epoch wire.Epoch) int {
	return slices.IndexFunc(as, func(a Anchor) bool { return a.Stamp.Epoch == epoch })
}

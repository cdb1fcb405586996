package transfer

import (
	"maps"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/engine/link"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// A piece that several neighbours wait for may go to them all in one broadcast, which the
// radio does not repeat. So each listener is told what has gone, and says what it missed.
// If many missed some, parity follows, of which each frame mends a different loss for
// each listener. What is missing after that goes by unicast.

const (
	// gatherTime is how long the first report of misses waits for the others, and
	// gatherMore how long each further one extends that.
	gatherTime = 60 * time.Millisecond
	gatherMore = 15 * time.Millisecond
	// A driver keeps a queue for each station, so word of broadcasts can overtake them. A listener
	// believes that the last of them is lost only when none has come for straggleTime.
	straggleTime = 80 * time.Millisecond
	maxNotices   = 8
	// parityHeard is the share of parity that a listener is expected to get.
	parityHeard = 0.85
)

// sharing is the sender's side of the broadcasts of one body.
type sharing struct {
	at       clock.Time
	untold   map[wire.Addr][]int // pieces of which a listener has yet to be told
	told     map[wire.Addr]int   // how many it was last told of
	missed   map[wire.Addr][]int
	parity   map[wire.Run]int // how much has gone for each group
	repairAt clock.Time
	timer    *clock.Timer
}

// Shared notes that the links have broadcast a piece for a neighbour.
func (m *Manager) Shared(listener wire.Addr, piece *wire.Reply) {
	fl := m.flow(piece.Tag)
	if fl == nil {
		return // if it was missed, it will be asked for again
	}
	if fl.sharing == nil {
		fl.sharing = &sharing{untold: map[wire.Addr][]int{}, told: map[wire.Addr]int{}, missed: map[wire.Addr][]int{}, parity: map[wire.Run]int{}}
		fl.sharing.timer = m.clock.Timer(func() { m.repair(fl) })
	}
	s := fl.sharing
	s.at = m.clock.Now()
	m.keep(fl, piece)
	// Parity is worth most over a whole block.
	if untold := s.untold[listener]; len(untold) >= blockLen/2 && piece.Index%blockLen == 0 || len(untold) >= 2*blockLen {
		m.Tell(listener, fl.tag)
	}
	s.untold[listener] = append(s.untold[listener], piece.Index)
}

// Tell lets a listener know which pieces of a body have been broadcast for it.
func (m *Manager) Tell(listener wire.Addr, tag wire.Tag) {
	if fl := m.find(tag); fl != nil && fl.sharing != nil && len(fl.sharing.untold[listener]) > 0 {
		m.host.Send(listener, &wire.Shared{Tag: tag, Runs: runsOf(fl.sharing.untold[listener])})
		fl.sharing.told[listener] = len(fl.sharing.untold[listener])
		delete(fl.sharing.untold, listener)
	}
}

// sharedLately reports whether neighbours may have overheard some of a body.
func (m *Manager) sharedLately(fl *flow) bool {
	return fl.sharing != nil && m.clock.Since(fl.sharing.at) < keepTime
}

// notice is word of broadcasts that a listener has yet to answer.
type notice struct {
	*wire.Shared
	from wire.Addr
}

func (m *Manager) handleShared(from wire.Addr, shared *wire.Shared) {
	fl := m.find(shared.Tag)
	if fl == nil || len(shared.Runs) == 0 {
		return
	}
	if fl.noticeTimer == nil {
		fl.noticeTimer = m.clock.Timer(func() { m.answerNotices(fl, true) })
	}
	fl.notices = append(fl.notices, notice{shared, from})
	m.answerNotices(fl, len(fl.notices) > maxNotices)
}

// answerNotices answers those whose broadcasts have ended, or all. The rest wait a while longer.
func (m *Manager) answerNotices(fl *flow, all bool) {
	if len(fl.notices) == 0 {
		return
	}
	fl.notices = slices.DeleteFunc(fl.notices, func(n notice) bool {
		last := n.Runs[len(n.Runs)-1]
		ended := all || !n.Parity && fl.waiting[last.First+last.Count-1] == nil
		if ended {
			m.reportMissed(fl, n.from, n.Shared)
		}
		return ended
	})
	if len(fl.notices) > 0 {
		fl.noticeTimer.After(straggleTime)
	}
}

// reportMissed asks for what we missed, less what the parity in hand will then give us.
func (m *Manager) reportMissed(fl *flow, from wire.Addr, notice *wire.Shared) {
	var missed []int
	for i := range piecesOf(notice.Runs) {
		if w := fl.waiting[i]; w != nil && w.askedOf == from {
			missed = append(missed, i)
		}
	}
	for _, g := range fl.groups {
		needed := g.shortfall(fl)
		missed = slices.DeleteFunc(missed, func(i int) bool {
			if g.Has(i) {
				needed--
			}
			return g.Has(i) && needed < 0
		})
	}
	if len(missed) > 0 {
		m.host.Send(from, &wire.Missed{Tag: fl.tag, Parity: notice.Parity, Runs: runsOf(missed)})
	}
}

func (m *Manager) handleMissed(from wire.Addr, report *wire.Missed) {
	fl := m.find(report.Tag)
	if fl == nil || fl.sharing == nil {
		return
	}
	s, missed := fl.sharing, slices.Collect(piecesOf(report.Runs))
	deaf := !report.Parity && len(missed) > max(s.told[from]*4/5, smallLen-1)
	if deaf {
		m.links.Exclude(from)
	}
	if deaf || report.Parity || len(missed) == 0 || len(s.missed) >= link.MaxPeers || len(s.missed[from]) >= wire.MaxAsk {
		m.repairByUnicast(fl, from, missed)
		return
	}
	switch now := m.clock.Now(); {
	case len(s.missed) == 0:
		s.repairAt = now.Add(gatherTime)
	case s.missed[from] == nil:
		s.repairAt = max(s.repairAt, now.Add(gatherMore))
	}
	s.timer.At(s.repairAt)
	s.missed[from] = append(s.missed[from], missed...)
}

func (m *Manager) repairByUnicast(fl *flow, to wire.Addr, pieces []int) {
	for _, i := range pieces {
		if piece := fl.recent[i]; piece != nil {
			m.links.SendPiece(to, piece, fl.class, true)
		}
	}
}

// repair mends the misses that have been reported, a group of pieces at a time.
func (m *Manager) repair(fl *flow) {
	s := fl.sharing
	listeners := slices.SortedFunc(maps.Keys(s.missed), wire.Addr.Compare)
	var groups []wire.Run
	for _, l := range listeners {
		for _, i := range s.missed[l] {
			if fl.recent[i] != nil && !slices.ContainsFunc(groups, func(g wire.Run) bool { return g.Has(i) }) {
				groups = append(groups, fl.keptAround(i))
			}
		}
	}
	var parity []*wire.Parity
	covered := map[wire.Addr][]int{}
	for _, g := range groups {
		missed := make([][]int, len(listeners))
		for j, l := range listeners {
			missed[j] = slices.DeleteFunc(slices.Clone(s.missed[l]), func(i int) bool { return !g.Has(i) })
		}
		sent := s.parity[g]
		total := worthwhileParity(missed, sent, m.links.UnicastsPerBroadcast(listeners[0]))
		parity, s.parity[g] = append(parity, fl.makeParity(g, sent, total)...), total
		for j, l := range listeners {
			if total > 0 {
				covered[l] = append(covered[l], missed[j]...)
			} else {
				m.repairByUnicast(fl, l, missed[j])
			}
		}
	}
	clear(s.missed)
	m.broadcastAll(parity, listeners, func() {
		for _, l := range listeners {
			if len(covered[l]) > 0 {
				m.host.Send(l, &wire.Shared{Tag: fl.tag, Parity: true, Runs: runsOf(covered[l])})
			}
		}
	})
}

// broadcastAll calls done once the parity has gone, or as much of it as there is room for.
func (m *Manager) broadcastAll(parity []*wire.Parity, listeners []wire.Addr, done func()) {
	if len(parity) == 0 || !m.links.Broadcast(parity[0], listeners[0], func() { m.broadcastAll(parity[1:], listeners, done) }) {
		done()
	}
}

// worthwhileParity returns how much parity a group should have in all. Each frame of it
// costs price unicasts, and saves one for each listener that is still short.
func worthwhileParity(missed [][]int, sent int, price float64) int {
	for total := sent; ; total++ {
		short := 0.0
		for _, pieces := range missed {
			short += min(max(float64(len(pieces))-float64(total)*parityHeard, 0), parityHeard)
		}
		if total == wire.MaxParity || price == 0 || short <= price {
			return total
		}
	}
}

package outbox

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/engine/trickle"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// The intervals between bags.
	leastInterval, mostInterval = 500 * time.Millisecond, 32 * time.Second
	// askGap spaces the requests for receipts, since many neighbours may list the same. maxGiven bounds an answer.
	askGap   = 500 * time.Millisecond
	maxGiven = 16
)

// Radio is a machine's way to its neighbours.
type Radio interface {
	Send(to wire.Addr, m wire.Message)
	Broadcast(wire.Message)
	Crowd() int
}

// gossip tells the neighbours what is on a shelf, in bags that Trickle times. Whoever is behind on receipts asks for them.
// A machine that has nothing to list is silent.
type gossip struct {
	shelf *shelf
	radio Radio
	fill  func(*wire.Bag) // with the writes that are on offer

	trickle *trickle.Timer
	heard   int  // bags with the same receipts as ours, in this interval
	owed    bool // a bag, even if it is empty
	askAt   clock.Time
}

func newGossip(s *shelf, radio Radio, fill func(*wire.Bag)) *gossip {
	g := &gossip{shelf: s, radio: radio, fill: fill}
	g.trickle = trickle.New(trickle.Config{Least: leastInterval, Most: mostInterval, Begin: func() { g.heard = 0 }, Speak: g.speak}, s.Clock, s.Rand)
	return g
}

func (g *gossip) bag() *wire.Bag {
	m := &wire.Bag{Receipts: g.shelf.receipts.listed()}
	g.fill(m)
	return m
}

// changed has the neighbours told soon, if there is anything to tell.
func (g *gossip) changed() { g.trickle.Reset() }

// arrived is for a machine that has new neighbours, who may have more than it has.
func (g *gossip) arrived() {
	g.owed = true
	g.changed()
}

func (g *gossip) speak() {
	m := g.bag()
	empty := len(m.Held)+len(m.Receipts) == 0
	if g.radio.Crowd() > 0 && (len(m.Held) > 0 || g.heard == 0 && (!empty || g.owed)) {
		g.radio.Broadcast(m)
	}
	g.owed = false
	if empty {
		g.trickle.Stop()
	}
}

// wouldList reports whether a bag's sender would list a receipt in place of what it does.
func wouldList(rows []wire.ReceiptRow, r wire.ReceiptRow) bool {
	if i := slices.IndexFunc(rows, func(row wire.ReceiptRow) bool { return row.Log == r.Log }); i >= 0 {
		return r.Compare(rows[i]) > 0
	}
	return r.Listed != 0 && (len(rows) < wire.MaxBagRows || latestFirst(r, rows[len(rows)-1]) < 0)
}

func (g *gossip) handleBag(from wire.Addr, theirs *wire.Bag) {
	s, ours := g.shelf, g.shelf.receipts.listed()
	ahead, given := false, 0
	for _, id := range slices.Backward(s.receipts.order) {
		r := s.receipts.byLog[id]
		listed, settlesHeld := slices.Contains(ours, r.Row()), slices.ContainsFunc(theirs.Held, func(held wire.Stretch) bool { return r.Covers(held.WriteID) })
		outdates := slices.ContainsFunc(theirs.Receipts, func(row wire.ReceiptRow) bool { return row.Log == id && r.Row().Compare(row) > 0 })
		switch {
		case !settlesHeld && !outdates && (!listed || !wouldList(theirs.Receipts, r.Row())):
		case listed && !theirs.Asks && wouldList(theirs.Receipts, r.Row()):
			ahead = true // all around may have it, so it is asked of one
		case given < maxGiven:
			given++
			g.radio.Send(from, &wire.Settled{Receipt: *r})
		}
	}
	behind := slices.ContainsFunc(theirs.Receipts, func(row wire.ReceiptRow) bool { return s.receipts.isNews(row) && wouldList(ours, row) })
	if now := s.Clock.Now(); behind && now >= g.askAt {
		g.askAt = now.Add(askGap)
		m := g.bag()
		m.Asks = true
		g.radio.Send(from, m)
	}
	switch {
	case ahead, given == maxGiven:
		g.heard = 0
		g.changed()
	case !behind && !theirs.Asks:
		g.heard++
	}
}

package transfer

import (
	"slices"

	"github.com/meshcache/meshcache/internal/wire"
)

// leastCancelled is the fewest pieces that are worth a cancel. Fewer are on the air already.
const leastCancelled = 3

// Decline stops the push of a body that nobody here wants any more.
func (m *Manager) Decline(source wire.Addr, b Body) {
	fl := m.find(wire.TagOf(b.Hash))
	if wire.Pieces(b.Size) >= leastCancelled && (fl == nil || !fl.waitsOn(source)) {
		m.host.Send(source, &wire.Cancel{Tag: wire.TagOf(b.Hash)})
	}
}

func (m *Manager) handleCancel(from wire.Addr, tag wire.Tag) {
	m.links.Withdraw(from, tag)
	if fl := m.find(tag); fl != nil {
		m.withdraw(fl, from)
	}
}

// withdraw ends a reader's waits, and tells each source from which nothing more is then wanted.
// The pieces that are here already are kept a while longer, since a reader that gives up often tries again.
func (m *Manager) withdraw(fl *flow, reader wire.Addr) {
	unwanted := map[wire.Addr]int{}
	var sources []wire.Addr
	for index, w := range fl.waiting {
		w.readers = slices.DeleteFunc(w.readers, func(r wire.Addr) bool { return r == reader })
		if len(w.readers) > 0 {
			continue
		}
		delete(fl.waiting, index)
		m.waits--
		unwanted[w.askedOf]++
		if unwanted[w.askedOf] == leastCancelled {
			sources = append(sources, w.askedOf)
		}
	}
	// Counted from the last piece, or a reader that keeps giving up on a wrong one would keep that for ever.
	if m.clock.Since(fl.cameAt) <= keepTime {
		fl.keptUntil, fl.touched = m.clock.Now().Add(flowLife), m.clock.Now()
	}
	slices.SortFunc(sources, wire.Addr.Compare)
	for _, source := range sources {
		if !fl.waitsOn(source) {
			m.cancel(fl, source)
		}
	}
}

// Reroute has all who wait for pieces from a poor link, here or further on, ask along their routes.
// What is on its way up is left alone, since it may be a write, which has no other source.
func (m *Manager) Reroute(poor wire.Addr) {
	parent, _ := m.host.Uplink()
	for _, fl := range slices.Clone(m.flows) {
		if readers := fl.readersOf(poor); len(readers) > 0 && !slices.Contains(readers, parent) {
			m.cancel(fl, poor)
			m.abandon(fl, poor, false)
		}
	}
}

func (m *Manager) cancel(fl *flow, source wire.Addr) {
	fl.left, fl.leftAt = source, m.clock.Now()
	m.host.Send(source, &wire.Cancel{Tag: fl.tag})
}

// cancelAgain answers a piece from a source that was given up. A link that fails loses the cancel, and on such a link the rest would take minutes.
func (m *Manager) cancelAgain(source wire.Addr, tag wire.Tag) {
	if fl := m.find(tag); fl != nil && fl.left == source && m.clock.Since(fl.leftAt) > keepTime && !fl.waitsOn(source) {
		m.cancel(fl, source)
	}
}

func (fl *flow) waitsOn(source wire.Addr) bool {
	for _, w := range fl.waiting {
		if w.askedOf == source {
			return true
		}
	}
	return false
}

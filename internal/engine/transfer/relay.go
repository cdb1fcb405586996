package transfer

import (
	"slices"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

func (m *Manager) handleConfirm(from wire.Addr, c *wire.Confirm) {
	b, tag := Body{c.Key, c.Hash, c.Size, c.Bundle, c.Within}, wire.TagOf(c.Hash)
	if c.Again && m.links.Waiting(from, tag) {
		m.host.Send(from, &wire.Queued{Tag: tag})
		return
	}
	var held []wire.Run
	if m.isAP || !c.OnlyAP {
		held, c.Runs = b.divide(c.Runs, m.host)
	}
	for _, run := range m.notLoading(from, tag, held) {
		m.serve(from, b, run, c.Class)
	}
	c.Hops++
	if len(c.Runs) > 0 && !m.ask(from, c) {
		m.host.Send(from, &wire.Gone{Tag: tag})
	}
}

// handleQueued tells those who wait for pieces from source that their turn will come.
func (m *Manager) handleQueued(source wire.Addr, tag wire.Tag) {
	fl := m.find(tag)
	if fl == nil {
		return
	}
	for _, reader := range fl.readersOf(source) {
		if reader != self {
			m.host.Send(reader, &wire.Queued{Tag: tag})
		} else if fl.fetch != nil {
			fl.fetch.queued()
		}
	}
}

// readersOf returns those who wait for any piece from source.
func (fl *flow) readersOf(source wire.Addr) (readers []wire.Addr) {
	for _, w := range fl.waiting {
		if w.askedOf == source {
			readers = append(readers, w.readers...)
		}
	}
	slices.SortFunc(readers, wire.Addr.Compare)
	return slices.Compact(readers)
}

// ask gets reader the pieces that c names: from those that have just passed,
// from those already on their way, or else from the next hop. It reports false
// if there is no next hop.
func (m *Manager) ask(reader wire.Addr, c *wire.Confirm) bool {
	next, ok := m.host.Uplink()
	if len(c.Ahead) > 0 {
		next, c.Ahead = c.Ahead.Pop()
		ok = true
	}
	fl := m.flow(wire.TagOf(c.Hash))
	if !ok || next == reader || c.Hops >= wire.MaxHops || fl == nil {
		return false
	}
	if c.OnlyAP {
		m.forgetPieces(fl)
	}
	fl.class = min(fl.class, c.Class)
	var ready []*wire.Reply
	c.Runs, ready = m.expect(fl, c.Size, reader, next, c.Runs)
	if len(c.Runs) > 0 {
		m.host.Send(next, c)
	}
	m.deliverAll(fl, reader, ready)
	return true
}

// expect has reader wait for runs from source. It returns those that nobody
// has asked for yet, and the pieces that are here already.
func (m *Manager) expect(fl *flow, size int64, reader, source wire.Addr, runs []wire.Run) (unasked []wire.Run, ready []*wire.Reply) {
	for i := range piecesOf(runs) {
		if piece := m.kept(fl, size, i); piece != nil {
			ready = append(ready, piece)
		} else if m.await(fl, i, reader, source) {
			unasked = addPiece(unasked, i)
		}
	}
	return unasked, ready
}

// kept returns a piece that has lately passed, or nil.
func (m *Manager) kept(fl *flow, size int64, index int) *wire.Reply {
	if m.clock.Now() > max(fl.cameAt.Add(keepTime), fl.keptUntil) {
		m.forgetPieces(fl)
	}
	// One of the wrong length would be refused at every asking.
	_, length := Body{Size: size}.span(wire.Run{First: index, Count: 1})
	if piece := fl.recent[index]; piece != nil && len(piece.Data) == length {
		return piece
	}
	return nil
}

func (m *Manager) deliverAll(fl *flow, reader wire.Addr, pieces []*wire.Reply) {
	for _, piece := range pieces {
		m.deliver(fl, reader, piece)
	}
}

// await notes that reader waits for a piece, and reports whether to ask next for it.
func (m *Manager) await(fl *flow, index int, reader, next wire.Addr) bool {
	w := fl.waiting[index]
	if w == nil {
		if m.waits >= MaxWaits {
			return false
		}
		m.waits++
		fl.waiting[index] = &wait{readers: []wire.Addr{reader}, askedOf: next, askedAt: m.clock.Now()}
		return true
	}
	// A reader that asks twice has waited long enough.
	if !slices.Contains(w.readers, reader) {
		w.readers = append(w.readers, reader)
		if m.clock.Since(w.askedAt) < shareTime && w.askedOf != reader {
			return false
		}
	}
	w.askedOf, w.askedAt = next, m.clock.Now()
	return true
}

// Supply takes pieces from an AP's own source of bodies, as if that were a
// neighbour no hops away. No data means that it no longer has the body.
func (m *Manager) Supply(source wire.Addr, h item.Hash, first int, data []byte) {
	if len(data) == 0 {
		m.Receive(source, &wire.Gone{Tag: wire.TagOf(h), Replaced: true})
	}
	for _, piece := range split(h, first, data, true) {
		m.handleReply(piece)
	}
}

func (m *Manager) handleReply(piece *wire.Reply) {
	fl := m.flow(piece.Tag)
	if fl == nil {
		return
	}
	m.noteBusy(stallTime)
	m.keep(fl, piece)
	if w := fl.waiting[piece.Index]; w != nil {
		delete(fl.waiting, piece.Index)
		m.waits--
		for _, reader := range w.readers {
			m.deliver(fl, reader, piece)
		}
	}
	fl.drainTap(piece.Hops)
	m.decode(fl, piece.Index)
	m.answerNotices(fl, false)
}

func (m *Manager) deliver(fl *flow, reader wire.Addr, piece *wire.Reply) {
	if reader != self {
		m.links.SendPiece(reader, piece, fl.class, false)
	} else if fl.fetch != nil {
		fl.fetch.take(piece)
	}
}

// keep holds a piece for a reader who is a little behind. When room runs out,
// the body with the most pieces gives up a block of them.
func (m *Manager) keep(fl *flow, piece *wire.Reply) {
	if fl.recent[piece.Index] == nil {
		fl.order = append(fl.order, piece.Index)
		m.recent++
	}
	fl.recent[piece.Index], fl.cameAt = piece, m.clock.Now()
	if m.recent > MaxRecent {
		most := slices.MaxFunc(m.flows, func(a, b *flow) int { return len(a.order) - len(b.order) })
		oldest := most.order[:min(blockLen, (len(most.order)+1)/2)]
		for _, index := range oldest {
			delete(most.recent, index)
		}
		most.order, m.recent = most.order[len(oldest):], m.recent-len(oldest)
	}
}

// Purge forgets the pieces kept of a body that has failed its hash.
func (m *Manager) Purge(h item.Hash) {
	if fl := m.find(wire.TagOf(h)); fl != nil {
		m.forgetPieces(fl)
	}
}

func (m *Manager) forgetPieces(fl *flow) {
	m.recent -= len(fl.order)
	clear(fl.recent)
	for _, g := range fl.groups {
		m.parity -= len(g.parity)
	}
	fl.order, fl.groups = nil, nil
}

// abandon tells those who wait for pieces from source that they will not come.
func (m *Manager) abandon(fl *flow, source wire.Addr, replaced bool) {
	readers := fl.readersOf(source)
	for index, w := range fl.waiting {
		if w.askedOf == source {
			delete(fl.waiting, index)
			m.waits--
			fl.left, fl.leftAt = source, m.clock.Now()
		}
	}
	for _, reader := range readers {
		if reader != self {
			m.host.Send(reader, &wire.Gone{Tag: fl.tag, Replaced: replaced})
		} else if fl.fetch != nil {
			fl.fetch.lostSource(replaced)
		}
	}
}

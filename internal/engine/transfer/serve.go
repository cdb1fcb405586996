package transfer

import (
	"slices"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// serve replies with a run of pieces from this node's own copy.
func (m *Manager) serve(to wire.Addr, b Body, run wire.Run, class wire.Class) {
	if fl := m.flow(wire.TagOf(b.Hash)); fl != nil {
		fl.class = min(fl.class, class)
	}
	// Past the bound the rest is left out; the reader will ask again.
	for end := run.First + run.Count; run.First < end && len(m.loads) < MaxLoads; run.First += run.Count {
		run.Count = min(blockLen, end-run.First)
		m.load(to, b, run, func(pieces []*wire.Reply) {
			if len(pieces) == 0 {
				m.host.Send(to, &wire.Gone{Tag: wire.TagOf(b.Hash), Replaced: m.isAP})
			}
			for _, piece := range pieces {
				m.links.SendPiece(to, piece, class, false)
			}
		})
	}
}

// load is a run of pieces that is being read from the disk for a neighbour.
type load struct {
	to  wire.Addr
	tag wire.Tag
	run wire.Run
}

// notLoading returns runs less the pieces that are being read for a neighbour. A reader
// that asks again while a slow disk is at work would otherwise get them twice.
func (m *Manager) notLoading(to wire.Addr, tag wire.Tag, runs []wire.Run) []wire.Run {
	for _, l := range m.loads {
		if l.to == to && l.tag == tag {
			runs = without(runs, l.run)
		}
	}
	return runs
}

// load reads a run from the disk, and calls done with no pieces if it cannot.
func (m *Manager) load(to wire.Addr, b Body, run wire.Run, done func([]*wire.Reply)) {
	offset, length := b.span(run)
	l := load{to, wire.TagOf(b.Hash), run}
	m.loads = append(m.loads, l)
	source, base := b.source()
	m.host.Load(source, base+offset, length, func(data []byte, err error) {
		i := slices.Index(m.loads, l)
		m.loads = slices.Delete(m.loads, i, i+1)
		if err != nil {
			done(nil)
			return
		}
		done(split(b.Hash, run.First, data, m.isAP))
	})
}

// split cuts data into the pieces of a body, from first on.
func split(h item.Hash, first int, data []byte, fromAP bool) []*wire.Reply {
	pieces := make([]*wire.Reply, 0, wire.Pieces(int64(len(data))))
	for piece := range slices.Chunk(data, wire.PieceLen) {
		pieces = append(pieces, &wire.Reply{Tag: wire.TagOf(h), Index: first + len(pieces), FromAP: fromAP, Data: piece})
	}
	return pieces
}

// pushRun returns the pieces of b that are pushed. The reader confirms the rest.
func (b Body) pushRun() wire.Run { return wire.Run{Count: min(wire.Pieces(b.Size), pushLen)} }

// Push sends a neighbour the first pieces of a body unasked: our own copy, or else
// one from along path. It calls announce just before, with whether it will.
//
// It will not if it has lately sent the same, to that neighbour or by broadcast. The
// neighbour then has some of the pieces, and the reader's confirm gets them from there.
func (m *Manager) Push(to wire.Addr, b Body, path wire.Path, announce func(pushed bool)) {
	fl := m.flow(wire.TagOf(b.Hash))
	if fl == nil || b.Size == 0 || len(m.loads) >= MaxLoads || m.sharedLately(fl) || !fl.firstPush(to, m.clock) {
		announce(false)
		return
	}
	fl.class = min(fl.class, b.class())
	send := func(pieces []*wire.Reply) {
		announce(len(pieces) > 0)
		// A short last piece goes first, to share a frame with the announcement.
		if last := len(pieces) - 1; last > 0 && len(pieces[last].Data) < wire.PieceLen {
			pieces = slices.Concat(pieces[last:], pieces[:last])
		}
		m.deliverAll(fl, to, pieces)
	}
	if len(path) == 0 {
		m.load(to, b, b.pushRun(), send)
		return
	}
	kept := make([]*wire.Reply, b.pushRun().Count)
	for i := range kept {
		kept[i] = m.kept(fl, b.Size, i)
	}
	if !slices.Contains(kept, nil) {
		send(kept)
		return
	}
	announce(true)
	confirm := b.confirm([]wire.Run{b.pushRun()})
	confirm.Ahead = path
	m.handleConfirm(to, confirm)
}

func (fl *flow) firstPush(to wire.Addr, clk *clock.Clock) bool {
	fl.pushes = slices.DeleteFunc(fl.pushes, func(p push) bool { return clk.Since(p.at) > keepTime })
	if slices.ContainsFunc(fl.pushes, func(p push) bool { return p.to == to }) {
		return false
	}
	fl.pushes = append(fl.pushes, push{to, clk.Now()})
	return true
}

type push struct {
	to wire.Addr
	at clock.Time
}

// Relay passes on to reader the first pieces of a body that source is pushing.
func (m *Manager) Relay(source, reader wire.Addr, b Body) {
	if fl := m.flow(wire.TagOf(b.Hash)); fl != nil {
		fl.class = min(fl.class, b.class())
		_, ready := m.expect(fl, b.Size, reader, source, []wire.Run{b.pushRun()})
		m.deliverAll(fl, reader, ready)
	}
}

package transfer

import (
	"slices"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// pushRun returns the pieces of b that are pushed. The reader confirms the rest.
func (b Body) pushRun() wire.Run { return wire.Run{Count: min(wire.Pieces(b.Size), pushLen)} }

// Push sends a neighbour the first pieces of a body unasked: our own copy, or else
// one from along path. It calls announce just before, with whether it will.
//
// It will not if it has lately sent the same. The neighbour then has the pieces,
// and a second reader's confirm gets them from there.
func (m *Manager) Push(to wire.Addr, b Body, path wire.Path, announce func(pushed bool)) {
	fl := m.flow(wire.TagOf(b.Hash))
	if fl == nil || b.Size == 0 || m.loads >= MaxLoads || !fl.firstPush(to, m.clock) {
		announce(false)
		return
	}
	send := func(pieces []*wire.Reply) {
		announce(len(pieces) > 0)
		// A short last piece goes first, to share a frame with the announcement.
		if last := len(pieces) - 1; last > 0 && len(pieces[last].Data) < wire.PieceLen {
			pieces = slices.Concat(pieces[last:], pieces[:last])
		}
		m.deliverAll(fl, to, pieces)
	}
	if len(path) == 0 {
		m.load(b, b.pushRun(), send)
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
	m.handleConfirm(to, &wire.Confirm{Ahead: path, Key: b.Key, Hash: b.Hash, Size: b.Size, Runs: []wire.Run{b.pushRun()}})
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
		_, ready := m.expect(fl, b.Size, reader, source, []wire.Run{b.pushRun()})
		m.deliverAll(fl, reader, ready)
	}
}

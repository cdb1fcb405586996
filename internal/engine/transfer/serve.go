package transfer

import (
	"slices"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// serve replies with a run of pieces from this node's own copy.
func (m *Manager) serve(to wire.Addr, b Body, run wire.Run) {
	// Past the bound the rest is left out; the reader will ask again.
	for end := run.First + run.Count; run.First < end && m.loads < MaxLoads; run.First += run.Count {
		run.Count = min(blockLen, end-run.First)
		m.load(b, run, func(pieces []*wire.Reply) {
			if len(pieces) == 0 {
				m.host.Send(to, &wire.Gone{Tag: wire.TagOf(b.Hash), Replaced: m.isAP})
			}
			for _, piece := range pieces {
				m.host.Send(to, piece)
			}
		})
	}
}

// load reads a run from the disk, and calls done with no pieces if it cannot.
func (m *Manager) load(b Body, run wire.Run, done func([]*wire.Reply)) {
	offset, length := b.span(run)
	m.loads++
	m.host.Load(b, offset, length, func(data []byte, err error) {
		m.loads--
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

package transfer

import (
	"slices"

	"github.com/meshcache/meshcache/internal/wire"
)

// serve replies with a run of pieces from this node's own copy.
func (m *Mover) serve(to wire.Addr, b Body, run wire.Run) {
	tag := wire.TagOf(b.Hash)
	// Past the bound the rest is left out; the reader will ask again.
	for end := run.First + run.Count; run.First < end && m.loads < MaxLoads; run.First += run.Count {
		run.Count = min(blockLen, end-run.First)
		index := run.First
		offset, length := b.span(run)
		m.loads++
		m.host.Load(b, offset, length, func(data []byte, err error) {
			m.loads--
			if err != nil {
				m.host.Send(to, &wire.Gone{Tag: tag, Replaced: m.isAP})
				return
			}
			for piece := range slices.Chunk(data, wire.PieceLen) {
				m.host.Send(to, &wire.Reply{Tag: tag, Index: index, FromAP: m.isAP, Data: piece})
				index++
			}
		})
	}
}

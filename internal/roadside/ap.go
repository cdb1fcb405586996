package roadside

import (
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/item"
	"github.com/meshcache/meshcache/internal/transfer"
	"github.com/meshcache/meshcache/internal/wire"
)

// An AP holds a block only while a vehicle is likely to be reading it. This is no cache.
const (
	apBuffer     = 8 << 20
	apBufferLife = 2 * time.Second
)

// ap is a roadside AP: a bridge between its cell and its GFA.
type ap struct {
	*wires
	mast   *engine.Mast
	gfa    *peer
	blocks *blocks
}

// NewAP returns a roadside AP. It takes the events of a radio, a GPS receiver and wires.
func NewAP(cfg engine.Config) *engine.Engine {
	return engine.NewRoadside(cfg, func(mast *engine.Mast) engine.Uplink {
		a := &ap{mast: mast}
		a.wires = newWires(mast.Box, wire.Roadside, a)
		a.blocks = newBlocks(a.wires, wire.GFA, apBuffer, apBufferLife)
		a.blocks.keeps = true
		return a
	})
}

func (a *ap) joined(p *peer) { a.gfa = p }

func (a *ap) left(*peer) {
	a.gfa = nil
	a.blocks.abandon()
	a.receive(nil, &welcome{})
}

func (a *ap) receive(_ *peer, msg message) {
	switch m := msg.(type) {
	case *welcome:
		a.serve(m)
		a.mast.Serve(a.epoch)
	case *block:
		a.blocks.put(m.blockID, m.data)
	case *air:
		a.blocks.putOpening(m)
		if answer, ok := m.msg.(wire.Routed); ok {
			a.mast.Answer(answer)
		} else {
			a.mast.Broadcast(m.msg)
		}
	}
}

func (a *ap) Forward(m wire.Routed) { a.send(a.gfa, &air{msg: m}) }

// Load needs no earlier request for the body, so a transfer that began in another cell goes on in this one.
func (a *ap) Load(b transfer.Body, offset int64, length int, done func([]byte, error)) {
	a.blocks.get(blockID{b, offset / blockLen}, func(data []byte) {
		if len(data) == 0 {
			done(nil, item.ErrGone)
			return
		}
		data = data[offset%blockLen:]
		if len(data) >= length {
			done(data[:length], nil)
			return
		}
		a.Load(b, offset+int64(len(data)), length-len(data), func(rest []byte, err error) {
			done(append(data[:len(data):len(data)], rest...), err)
		})
	})
}

func (a *ap) Tables() []engine.Table { return a.tables(a.blocks.tables()...) }

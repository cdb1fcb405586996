package engine

import (
	"errors"

	"github.com/meshcache/meshcache/internal/item"
	"github.com/meshcache/meshcache/internal/transfer"
	"github.com/meshcache/meshcache/internal/wire"
)

// carrier gives the mover the network and the disk.
type carrier struct{ e *Engine }

func (c carrier) Send(to wire.Addr, m wire.Message) { c.e.net.Send(to, m) }

func (c carrier) Uplink() (wire.Addr, bool) { return c.e.net.router.Uplink() }

func (c carrier) Holds(b transfer.Body) bool { return c.e.node.cache.Holds(b.Hash) }

func (c carrier) Load(b transfer.Body, offset int64, length int, done func([]byte, error)) {
	if c.e.mast != nil {
		c.e.mast.uplink.Load(b, offset, length, done)
		return
	}
	id := c.e.loads.start(func(l Loaded) {
		if c.e.node != nil && (errors.Is(l.Err, item.ErrDamaged) || errors.Is(l.Err, item.ErrGone)) {
			c.e.node.dropBody(b.Hash)
		}
		done(l.Data, l.Err)
	})
	c.e.emit(Load{id, b.Key, b.Hash, offset, length})
}

func (c carrier) Store(f *transfer.Fetch, offset int64, data []byte) {
	c.e.node.withDownload(f, func(d *download) { d.store(offset, data) })
}

func (c carrier) Fetched(f *transfer.Fetch) { c.e.node.withDownload(f, (*download).check) }

func (c carrier) Stalled(f *transfer.Fetch) { c.e.node.withDownload(f, (*download).stalled) }

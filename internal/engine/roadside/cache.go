package roadside

import (
	"slices"

	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

const maxBlocks = 1 << 16

// newBlockCache holds the bodies that a GFA keeps under ecci, in memory. A block
// is named by its body's hash, so it never goes stale.
func newBlockCache(limit int64) *lru.Sized[wire.BlockID, []byte] {
	return lru.NewSized(maxBlocks, limit, func(_ wire.BlockID, data []byte) int64 { return int64(len(data)) })
}

// cached returns a block that the GFA may supply itself, or nil.
func (g *GFA) cached(id wire.BlockID) []byte {
	if g.settings.GFAMode() != schemes.Caches {
		return nil
	}
	data, _ := g.cache.Get(id)
	return data
}

// fetch is a cell's request for a block, which has been passed to the server.
type fetch struct {
	block wire.BlockID
	cell  *peer
}

// fetch answers a cell from the cache, or else asks the server.
func (g *GFA) fetch(cell *peer, id wire.BlockID) {
	data := g.cached(id)
	if data != nil || g.server == nil || len(g.fetches) >= maxFetching {
		g.send(cell, &wire.Block{BlockID: id, Data: data})
		return
	}
	if !slices.ContainsFunc(g.fetches, func(f fetch) bool { return f.block == id }) {
		g.send(g.server, &wire.Fetch{BlockID: id})
	}
	g.fetches = append(g.fetches, fetch{id, cell})
}

// takeBlock caches a block from the server, and passes it to the cells that asked.
func (g *GFA) takeBlock(b *wire.Block) {
	if len(b.Data) > 0 && g.settings.GFAMode() == schemes.Caches {
		g.cache.Add(b.BlockID, b.Data)
	}
	g.fetches = slices.DeleteFunc(g.fetches, func(f fetch) bool {
		if f.block == b.BlockID {
			g.send(f.cell, b)
		}
		return f.block == b.BlockID
	})
}

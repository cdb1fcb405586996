package fetch

import (
	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/model/item"
)

// Holder supplies other nodes with the parts and the bundles that a cache has.
type Holder struct {
	Cache *cache.Index
	Disk  Disk
}

// Held returns the extents of b that are here.
func (h Holder) Held(b transfer.Body) (held []transfer.Extent) {
	if p := h.Cache.Part(b.Hash); p != nil && int64(p.Size) == b.Size {
		return b.Whole()
	}
	if p := h.Cache.Bundle(b.Hash); p != nil {
		for _, r := range p.Runs() {
			held = append(held, transfer.Extent{Offset: int64(r.Within), Length: int(r.Size)})
		}
	}
	return held
}

// Load reads from b, and later calls done.
//
// A read that fails costs the cache its record, so another node must not be able to ask for one that would.
func (h Holder) Load(b transfer.Body, offset int64, length int, done func([]byte, error)) {
	switch part, bundle := h.Cache.Part(b.Hash), h.Cache.Bundle(b.Hash); {
	case !transfer.Covers(h.Held(b), offset, length):
		done(nil, item.ErrGone)
	case part != nil && part.Manifest() != nil:
		done(part.Manifest().Encode()[offset:][:length], nil)
	case part != nil:
		h.Disk.Read(part.Record(), int(offset), length, nil, done)
	default:
		h.Disk.Read(bundle.Record(), bundle.BundleOffset()+int(offset), length, nil, done)
	}
}

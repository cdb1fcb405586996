package origin

import (
	"context"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// Trees serves Bodies as trees of chunks.
type Trees interface {
	// Root returns the root of the tree of m's body, or the zero Ref if the body is one plain chunk.
	// If ctx ends first, it fails with ErrPending and the work goes on.
	Root(ctx context.Context, m item.Meta) (wire.Ref, error)
	// Prepare starts to cut a body that would otherwise keep its first reader waiting.
	Prepare(m item.Meta)
	// Open is the origin's, but h may also name a manifest, a bundle or a root of the item's tree.
	Open(ctx context.Context, key string, h item.Hash) (item.Body, error)
}

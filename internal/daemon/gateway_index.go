package daemon

import (
	"context"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/host/redact"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// Index is an open.Index, which only apserver links.
type Index interface {
	Take(mount string, maxLag time.Duration) (s wire.Snapshot, again time.Duration, err error)
	Node(item.Hash) []byte
	Revision(ctx context.Context, mount string) (uint64, error)
	Sum(replica.Pin) (wire.Sum, error)
	Saw(item.Meta)
	Writing(key string) (end func())
	Close()
}

func (g *gateway) takeSnapshot(e engine.TakeSnapshot) engine.Event {
	s, again, err := g.index.Take(e.Mount, e.MaxLag)
	if err == nil {
		g.office.Ready(context.Background())
	}
	return engine.SnapshotTaken{ID: e.ID, Snapshot: s, Again: again, Err: redact.Error(err)}
}

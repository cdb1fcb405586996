package daemon

import (
	"context"
	"errors"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/daemon/browse"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

func (n *node) scan(ctx context.Context, s replica.Scan) (replica.Listing, error) {
	id, listed := engine.ReadID(n.lastRead.Add(1)), make(chan replica.Listing, 1)
	n.post(func() {
		n.scans[id] = listed
		n.handle(engine.Scan{ID: id, Scan: s})
	})
	select {
	case l := <-listed:
		if l.Failure != nil {
			return l, l.Failure
		}
		return l, nil
	case <-n.stopped:
		return replica.Listing{}, api.ErrStopping
	case <-ctx.Done():
		return replica.Listing{}, ctx.Err()
	}
}

// FromSite implements api.Upstream. It needs an AP only if the node has never met one.
func (n *node) FromSite(ctx context.Context, prefix string, _ func()) (bool, error) {
	l, err := n.scan(ctx, replica.Scan{Prefix: prefix})
	return l.OnSite, err
}

// Browse implements api.Browser. With no AP in reach, a pin or a folder that has lately been seen will do.
func (n *node) Browse(ctx context.Context, at browse.Cursor) (status.Folder, error) {
	began, age, stale := now(), time.Duration(0), false
	folder, err := browse.Read(at, func(after string, limit int) ([]item.Meta, error) {
		l, err := n.scan(ctx, replica.Scan{Prefix: at.Prefix, After: after, Limit: limit, Began: began})
		if l.OnSite {
			return nil, errors.ErrUnsupported
		}
		age, stale = max(age, l.Age), stale || l.Stale
		return l.Items, err
	})
	folder.Stale = stale
	if age != fresh.Unknown {
		folder.Age = new(age.Seconds())
	}
	return folder, err
}

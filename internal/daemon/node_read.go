package daemon

import (
	"context"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
)

// Read implements api.Backend.
func (n *node) Read(
	ctx context.Context, key string, want fresh.Directives, ranges []item.Range, pending func(),
) (fresh.Result, item.Body, error) {
	return n.read(ctx, engine.Read{Key: key, Want: want}, ranges, pending)
}

func (n *node) read(
	ctx context.Context, request engine.Read, ranges []item.Range, pending func(),
) (fresh.Result, item.Body, error) {
	request.ID = engine.ReadID(n.lastRead.Add(1))
	if len(ranges) > 0 {
		request.Range = ranges[0]
	}
	a, err := n.ask(ctx, request.ID, request, pending)
	if err != nil || a.Result.Meta.Absent {
		return a.Result, nil, err
	}
	return a.Result, &body{
		n: n, ctx: ctx, id: request.ID, size: a.Result.Meta.Size, ranges: ranges, open: a.More, chunks: a.Chunks,
	}, nil
}

// reader leads to a goroutine that waits for an Answer or for Chunks. Each channel has room for one.
type reader struct {
	answer  chan engine.Answer
	pending chan struct{}
}

func (r reader) tellPending() {
	select {
	case r.pending <- struct{}{}:
	default: // the reader has gone, or has yet to take the last
	}
}

// ask hands the engine a Read or a Pull, and waits for its reply. After an error, the engine's read has ended.
func (n *node) ask(ctx context.Context, id engine.ReadID, event engine.Event, pending func()) (engine.Answer, error) {
	r := reader{make(chan engine.Answer, 1), make(chan struct{}, 1)}
	n.post(func() {
		n.readers[id] = r
		n.handle(event)
	})
	for {
		select {
		case a := <-r.answer:
			if a.Failure != nil {
				return a, a.Failure
			}
			return a, nil
		case <-r.pending:
			if pending != nil {
				pending()
			}
		case <-n.stopped:
			return engine.Answer{}, api.ErrStopping
		case <-ctx.Done():
			n.cancel(id)
			return engine.Answer{}, ctx.Err()
		}
	}
}

// reply ends the wait of ask, unless that has given up.
func (n *node) reply(id engine.ReadID, a engine.Answer) {
	if r, waiting := n.readers[id]; waiting {
		delete(n.readers, id)
		r.answer <- a
	}
}

// cancel ends a read or a watch.
func (n *node) cancel(id engine.ReadID) {
	n.post(func() {
		delete(n.readers, id)
		delete(n.watchers, id)
		n.handle(engine.Cancel{ID: id})
	})
}

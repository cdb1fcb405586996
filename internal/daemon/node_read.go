package daemon

import (
	"context"
	"errors"
	"fmt"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
)

// maxRereads bounds how often a read starts over because its body was lost
// between being found and being opened.
const maxRereads = 3

// answer is the end of a read, with its body already open: the engine may evict
// the item in its very next effect.
type answer struct {
	result fresh.Result
	body   item.Body
	err    error

	pending bool // this is no end: the origin is slow but at work
}

// Read implements api.Backend.
func (n *node) Read(ctx context.Context, key string, want fresh.Directives) (fresh.Result, item.Body, error) {
	request := engine.Read{Key: key, Want: want}
	if ranges := api.Ranges(ctx); len(ranges) > 0 {
		request.Range = ranges[0]
	}
	return n.read(ctx, request)
}

// backgroundNode is a node as its pins see it. Their reads yield to those for which a person waits.
type backgroundNode struct{ *node }

// Read implements pin.Node.
func (b backgroundNode) Read(ctx context.Context, key string, want fresh.Directives) (fresh.Result, item.Body, error) {
	return b.read(ctx, engine.Read{Key: key, Want: want, Background: true})
}

func (n *node) read(ctx context.Context, request engine.Read) (fresh.Result, item.Body, error) {
	var a answer
	for range maxRereads {
		a = n.readOnce(ctx, request)
		if a.body != nil {
			a.err = a.body.Verify()
			// A full disk would lose chunks at every try. Those that the body pulls for itself do not touch it.
			if _, chunked := a.body.(*chunkedBody); chunked && request.KeepOpen {
				a.err = nil
			}
			if a.err != nil {
				a.body.Close()
			}
		}
		switch {
		case a.err == nil:
			return a.result, a.body, nil
		case !errors.Is(a.err, item.ErrDamaged) && !errors.Is(a.err, item.ErrGone):
			return a.result, nil, a.err
		}
		n.log.Warn("dropping a cached copy", "key", request.Key, "err", a.err)
		n.submit(engine.Damaged{Hash: a.result.Meta.Hash})
		request.KeepOpen = true
	}
	return a.result, nil, &fresh.Failure{Cause: fresh.Storage, Detail: fmt.Sprintf("this node's disk keeps losing the body: %v", a.err)}
}

// reader leads to a goroutine that waits for a read. It has room for one answer, and only the loop sends.
type reader chan answer

func (r reader) tellPending() {
	select {
	case r <- answer{pending: true}:
	default: // the reader has gone, or has yet to take the last
	}
}

// finish never blocks, since it first takes back any word of pending.
func (r reader) finish(a answer) {
	select {
	case <-r:
	default:
	}
	r <- a
}

func (n *node) readOnce(ctx context.Context, request engine.Read) answer {
	id := engine.ReadID(n.lastRead.Add(1))
	request.ID = id
	r := make(reader, 1)
	n.post(func() {
		n.readers[id] = r
		n.handle(request)
	})
	for ctx.Err() == nil {
		select {
		case a := <-r:
			if a.pending {
				api.Pending(ctx)
				continue
			}
			if body, ok := a.body.(*chunkedBody); ok {
				body.ctx, body.ranges = ctx, api.Ranges(ctx)
			}
			return a
		case <-n.stopped:
			return answer{err: api.ErrStopping}
		case <-ctx.Done():
		}
	}
	n.post(func() {
		delete(n.readers, id)
		n.handle(engine.Cancel{ID: id})
		if len(r) == 0 {
			return
		}
		if a := <-r; a.body != nil {
			a.body.Close()
		}
	})
	return answer{err: ctx.Err()}
}

// answer hands the engine's Answer to the reader, if it is still there.
func (n *node) answer(e engine.Answer) {
	r, waiting := n.readers[e.ID]
	if !waiting {
		return
	}
	delete(n.readers, e.ID)
	a := answer{result: e.Result}
	switch {
	case e.Failure != nil:
		a.err = e.Failure
	case e.Chunked:
		a.body = &chunkedBody{n: n, id: e.ID, size: e.Result.Meta.Size, more: e.More, chunks: n.openChunks(e.Chunks), pulled: make(chan batch, 1)}
	case e.Stage != 0:
		a.body = n.stages[e.Stage].Open()
	case !e.Result.Meta.Absent:
		if body, held := n.store.Open(e.Result.Meta.Hash); held {
			a.body = body
		} else {
			a.err = item.ErrGone
		}
	}
	r.finish(a)
}

package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/host/redact"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/schemes"
)

var errReadOnly = fmt.Errorf("%w: this AP only reads the --origin or --mount of that key; change the item there", errors.ErrUnsupported)

// Put implements api.Admin.
func (g *gateway) Put(ctx context.Context, key, contentType string, body io.Reader) (m item.Meta, created bool, err error) {
	w, ok := origin.WriterFor(g.origin, key)
	if !ok {
		return m, false, errReadOnly
	}
	if err := g.checkWrite(ctx, key); err != nil { // before the body is sent, as well as after
		return m, false, g.originError(err)
	}
	upload, err := w.Upload(ctx, body)
	if err != nil {
		return m, false, g.originError(err)
	}
	defer upload.Close()
	err = g.write(ctx, key, func(ctx context.Context) (err error) {
		defer g.index.Writing(key)()
		began := now()
		m, created, err = upload.Commit(ctx, key, contentType)
		g.recordWrite(key, began, m, err)
		return err
	})
	if err == nil {
		g.trees.Prepare(m)
	}
	return m, created, g.originError(err)
}

// Delete implements api.Admin.
func (g *gateway) Delete(ctx context.Context, key string) (existed bool, err error) {
	w, ok := origin.WriterFor(g.origin, key)
	if !ok {
		return false, errReadOnly
	}
	err = g.write(ctx, key, func(ctx context.Context) (err error) {
		defer g.index.Writing(key)()
		began := now()
		var m item.Meta
		m, existed, err = w.Delete(ctx, key)
		g.recordWrite(key, began, m, err)
		return err
	})
	return existed, g.originError(err)
}

// originError turns the failure of a database that is not our own into a gateway's
// error, unless the API has a better code for it.
func (g *gateway) originError(err error) error {
	if errors.Is(err, history.ErrSuperseded) {
		return originFailure("be written", err)
	}
	if err == nil || g.tracking == schemes.TracksWrites {
		return err
	}
	for _, known := range []error{item.ErrTooLarge, item.ErrDiskFull, item.ErrUnstorable, context.Canceled} {
		if errors.Is(err, known) {
			return err
		}
	}
	return &fresh.Failure{Cause: fresh.Origin, Detail: redact.Text(err.Error())}
}

// checkWrite refuses a write that no node would ever see.
func (g *gateway) checkWrite(ctx context.Context, key string) error {
	ctx, cancel := context.WithTimeout(ctx, originTimeout)
	defer cancel()
	return g.book.Check(ctx, key)
}

// write calls commit once the engine has waited out the leases on key.
func (g *gateway) write(ctx context.Context, key string, commit func(context.Context) error) error {
	if err := g.checkWrite(ctx, key); err != nil {
		return err
	}
	defer g.polls.wake(key)
	if g.tracking < schemes.TracksWrites {
		// There are no leases, and the origin's own feed reports the change.
		return commit(ctx)
	}
	id := engine.WriteID(g.lastWrite.Add(1))
	proceed := make(chan struct{})
	g.post(func() {
		g.writers[id] = proceed
		g.handle(engine.Writing{ID: id, Key: key})
	})
	defer g.post(func() {
		delete(g.writers, id)
		g.handle(engine.Wrote{ID: id})
	})
	select {
	case <-proceed:
		// A commit that outlived its caller would take effect after Wrote.
		return commit(context.WithoutCancel(ctx))
	case <-g.stopped:
		return api.ErrStopping
	case <-ctx.Done():
		return ctx.Err()
	}
}

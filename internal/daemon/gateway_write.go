package daemon

import (
	"context"
	"errors"
	"fmt"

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

// Write implements api.Admin.
func (g *gateway) Write(ctx context.Context, w item.Write) (m item.Meta, existed bool, err error) {
	db, ok := origin.WriterFor(g.origin, w.Key)
	if !ok {
		return m, false, errReadOnly
	}
	terms := func(ctx context.Context) (origin.Terms, error) { return g.termsFor(ctx, w) }
	var upload origin.Upload
	if w.Body != nil {
		err = g.checkWrite(ctx, w.Key) // these two before the body is sent, as well as after
		if err == nil {
			_, err = terms(ctx)
		}
		if err == nil {
			upload, err = db.Upload(ctx, w.Body)
		}
		if err != nil {
			return m, false, g.originError(err)
		}
		defer upload.Close()
	}
	for err = origin.ErrOvertaken; errors.Is(err, origin.ErrOvertaken); {
		m, existed, err = g.change(ctx, db, w, upload, terms)
	}
	return m, existed, g.originError(err)
}

// termsFor ties a conditional write to the state of the item that it is judged by.
func (g *gateway) termsFor(ctx context.Context, w item.Write) (origin.Terms, error) {
	if !w.If.Given() {
		return origin.Terms{}, nil
	}
	ctx, cancel := context.WithTimeout(ctx, originTimeout)
	defer cancel()
	m, err := g.origin.Stat(ctx, w.Key)
	if err == nil && !w.If.Holds(m) {
		err = item.ErrPrecondition
	}
	return origin.Terms{Was: &m}, err
}

// change commits an upload, or with none a deletion. It asks for the terms once any lease has run out.
func (g *gateway) change(
	ctx context.Context, db origin.Writer, w item.Write, upload origin.Upload, terms func(context.Context) (origin.Terms, error),
) (m item.Meta, existed bool, err error) {
	err = g.write(ctx, w.Key, func(ctx context.Context) error {
		t, err := terms(ctx)
		if err != nil {
			return err
		}
		defer g.index.Writing(w.Key)()
		began := now()
		if upload == nil {
			m, existed, err = db.Delete(ctx, w.Key, t)
		} else {
			var created bool
			m, created, err = upload.Commit(ctx, w.Key, w.Type, t)
			existed = !created
		}
		if !errors.Is(err, origin.ErrOvertaken) {
			g.recordWrite(w.Key, began, m, err)
		}
		return err
	})
	if err == nil && upload != nil {
		g.trees.Prepare(m)
	}
	return m, existed, err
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
	for _, known := range []error{item.ErrTooLarge, item.ErrDiskFull, item.ErrUnstorable, item.ErrPrecondition, context.Canceled} {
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

package daemon

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/outbox"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

const idLen = 12 // characters of a write's ID

// openOutbox lets the writes of others take at most half of the room on the disk, so that they leave some for our own.
func (n *node) openOutbox(size int64) (engine.OutboxConfig, error) {
	files, err := n.openFiles("outbox", false)
	free := n.machine().DiskFree
	for _, f := range files {
		free += f.Size
	}
	return engine.OutboxConfig{Files: files, Room: min(size, free/2), OwnRoom: size}, err
}

// nodeOutbox is a node as an api.Outbox.
type nodeOutbox struct{ *node }

// Open implements api.Outbox.
func (n nodeOutbox) Open() bool { return !n.readOnly.Load() }

// permit returns how large a write of key may be, or why there can be none. It runs on the loop.
func (n nodeOutbox) permit(key string) (int64, error) {
	device, writable := n.engine.Status().Device, n.engine.Writable()
	room, err := n.engine.Outbox().OwnRoom()
	// Only the gateway knows whether another member has had this one's name first.
	allows := func(name string) bool { return writable.Allows(device.ID, name, key) }
	switch {
	case device.State != roster.Member:
		return 0, api.Refusef(http.StatusForbidden, "%v, and this device is %s: see `meshcache fleet` at the gateway", outbox.ErrNoMember, device.State)
	case !slices.ContainsFunc(roster.NameChoices(device.ID, n.name), allows):
		return 0, api.Refusef(http.StatusForbidden, "this node may write only under %q", writable.For(device.ID, n.name))
	}
	return room, storageFailure(err)
}

func storageFailure(err error) error {
	if err == nil {
		return nil
	}
	return &fresh.Failure{Cause: fresh.Storage, Detail: fmt.Sprintf("%v; `meshcache outbox` lists what it holds", err)}
}

// onLoop is query for what can fail.
func onLoop[T any](ctx context.Context, l *loop, ask func() (T, error)) (T, error) {
	type result struct {
		value T
		err   error
	}
	r, err := query(ctx, l, func() (r result) {
		r.value, r.err = ask()
		return r
	})
	return r.value, cmp.Or(err, r.err)
}

// Queue implements api.Outbox.
func (n nodeOutbox) Queue(ctx context.Context, w item.Write) (string, error) {
	room, err := onLoop(ctx, n.loop, func() (int64, error) { return n.permit(w.Key) })
	noRoom := storageFailure(fmt.Errorf("%w: it has room for %d more bytes (--outbox-size)", outbox.ErrFull, room))
	switch {
	case err != nil:
		return "", err
	case w.Size > wire.MaxWrite:
		return "", item.TooLargeError(wire.MaxWrite)
	case w.Size > room:
		return "", noRoom
	}
	d := outbox.Draft{ID: strings.ToLower(rand.Text()[:idLen]), Key: w.Key, Type: w.Type, Delete: w.Body == nil, If: w.If, Made: time.Now().UTC()}
	if w.Body != nil {
		// The engine refuses one that is a byte too long, and removes its file.
		if err := n.files.Pack(&d, io.LimitReader(w.Body, room+1)); err != nil {
			return "", err
		}
	}
	taken := make(chan error, 1)
	n.post(func() {
		n.drafts[d.ID] = taken
		n.handle(engine.Write{Draft: d})
	})
	select {
	case err := <-taken:
		return d.ID, storageFailure(err)
	case <-n.stopped:
		return "", api.ErrStopping
	}
}

// writeChanged runs on the loop.
func (n *node) writeChanged(e engine.WriteChanged) {
	if taken := n.drafts[e.ID]; taken != nil {
		taken <- e.Err
		delete(n.drafts, e.ID)
	}
	if s, _ := n.engine.Outbox().Write(e.ID); s.State == status.WriteConflict || s.State == status.WriteRefused {
		n.log.Warn("a write was not committed, and is kept in the outbox", "id", s.ID, "key", s.Key, "why", s.Problem)
	}
	n.wakeWriters()
}

// wakeWriters has all who wait for a receipt look again.
func (n *node) wakeWriters() {
	close(n.outboxNews)
	n.outboxNews = make(chan struct{})
}

// Await implements api.Outbox.
func (n nodeOutbox) Await(ctx context.Context, id string, until func(status.Write) bool) (outbox.Sent, error) {
	for {
		var news chan struct{}
		s, err := onLoop(context.WithoutCancel(ctx), n.loop, func() (outbox.Sent, error) {
			news = n.outboxNews
			if s, found := n.engine.Outbox().Write(id); found {
				return s, nil
			}
			return outbox.Sent{}, noSuchWrite(id)
		})
		if err != nil || until(s.Write) || ctx.Err() != nil {
			return s, err
		}
		select {
		case <-news:
		case <-ctx.Done():
		}
	}
}

func noSuchWrite(id string) error {
	return &api.Refusal{Code: http.StatusNotFound, Cause: api.Absent, Text: fmt.Sprintf("the outbox has no write %.80q", id)}
}

// Writes implements api.Outbox.
func (n nodeOutbox) Writes(ctx context.Context) ([]status.Write, error) {
	return query(ctx, n.loop, n.engine.Outbox().Writes)
}

// Body implements api.Outbox.
func (n nodeOutbox) Body(s outbox.Sent) (io.ReadCloser, error) { return n.files.Open(s.File, s.Chunks) }

// Forget implements api.Outbox.
func (n nodeOutbox) Forget(ctx context.Context, id string) error {
	found, err := onLoop(ctx, n.loop, func() (bool, error) { return n.engine.Outbox().Forget(id) })
	if errors.Is(err, outbox.ErrUnfinished) {
		return api.Refusef(http.StatusConflict, "%v", err)
	} else if err == nil && !found {
		return noSuchWrite(id)
	}
	return err
}

package pin

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

// crampedNode holds an old version of t/a, and its disk may have no room for the new one.
type crampedNode struct {
	fakeNode

	mu      sync.Mutex
	next    item.Meta
	room    int64
	fetches int
	kept    bool
}

func (n *crampedNode) Read(ctx context.Context, key string, want fresh.Directives) (fresh.Result, item.Body, error) {
	if item.IsReserved(key) {
		return n.fakeNode.Read(ctx, key, want)
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.fetches++
	n.kept = n.room >= n.next.Size
	if !n.kept {
		return fresh.Result{}, nil, &fresh.Failure{Cause: fresh.Storage}
	}
	return fresh.Result{}, nil, nil
}

func (n *crampedNode) Reconcile(context.Context, engine.Listing) (r engine.Reconciliation, _ error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.kept {
		r.Missing = []engine.Missing{{Meta: n.next, Held: true}}
	}
	return r, nil
}

func (n *crampedNode) Disk() Disk {
	n.mu.Lock()
	defer n.mu.Unlock()
	return Disk{Room: n.room}
}

func TestWhatFoundNoRoomIsFetchedAgainOnlyIfItMightNowFit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := &crampedNode{next: item.Meta{Key: "t/a", Size: 800}, room: 100}
		p := pinned(t, n)
		after := func(why string, fetches int, change func()) {
			t.Helper()
			n.mu.Lock()
			change()
			n.mu.Unlock()
			time.Sleep(time.Hour)
			synctest.Wait()
			if n.fetches != fetches {
				t.Fatalf("%s: %d fetches in all; want %d", why, n.fetches, fetches)
			}
		}
		after("nothing has changed", 1, func() {})
		wantPin(t, p, status.PinWaiting, "it needs 800 B, and this node's disk has 100 B free")
		after("a little more room", 1, func() { n.room = 150 })
		after("much more room", 2, func() { n.room = 400 })
		after("another version", 3, func() { n.next.Hash[0]++ })
		after("enough room", 4, func() { n.room = 800 })
		wantPin(t, p, status.PinComplete, "")
	})
}

func TestOnlyALostTileIsFetchedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := &tileNode{}
		p := pinWorld(t, n, 0)
		n.after(10 * time.Second)
		n.mu.Lock()
		delete(n.held, "t/4/3/2")
		n.mu.Unlock()
		p.Recount()
		asked := n.after(time.Second)
		if got := wantPin(t, p, status.PinComplete, ""); len(asked) != 1 || got.ItemsDone != 341 {
			t.Errorf("%d tiles were asked for: %+v", len(asked), got)
		}
	})
}

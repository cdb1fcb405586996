package daemon

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
)

func TestWaitersShareAPoll(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var (
			ps           polls
			looks, ended atomic.Int32
			current      atomic.Pointer[item.Meta] // nil fails the look
		)
		v1, v2 := item.Meta{Hash: item.Hash{1}}, item.Meta{Hash: item.Hash{2}}
		look := func(context.Context, string) (item.Meta, time.Duration, error) {
			looks.Add(1)
			if m := current.Load(); m != nil {
				return *m, time.Hour, nil
			}
			return item.Meta{}, 0, errors.New("down")
		}
		wait := func(known item.Meta) {
			go func() {
				_ = ps.wait(t.Context(), "k", known, look)
				ended.Add(1)
			}()
		}
		want := func(what string, wantLooks, wantEnded int32) {
			t.Helper()
			time.Sleep(time.Second) // of the bubble's clock
			if l, e := looks.Swap(0), ended.Swap(0); l != wantLooks || e != wantEnded {
				t.Errorf("%s: %d looks ended %d waits, want %d and %d", what, l, e, wantLooks, wantEnded)
			}
		}

		current.Store(&v1)
		for range 10 {
			wait(v1)
		}
		want("ten waiters", 1, 0)
		current.Store(&item.Meta{Hash: v1.Hash, Version: 9})
		ps.wake("k")
		ps.wake("other")
		want("the same bytes again", 1, 0)
		wait(item.Meta{Absent: true})
		want("a waiter who is behind", 1, 1)
		current.Store(&v2)
		wait(v2)
		want("a waiter who is ahead", 1, 10)
		current.Store(nil)
		ps.wake("")
		want("a failure", 1, 1)
		if len(ps.byKey) != 0 {
			t.Error("a poll outlived its waiters")
		}
	})
}

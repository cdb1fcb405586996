package main

import (
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
)

func TestTakeOverNeedsTheToken(t *testing.T) {
	store := &apitest.Store{}
	r := newRig(t, store)
	contains(t, r.ok("take-over"), "Took over")
	r.keys = newRig(t, &apitest.Store{}).keys
	r.fails(exitToken, "not this AP's admin.token", "take-over")
	if n := store.TakeOvers.Load(); n != 1 {
		t.Errorf("it took over %d times", n)
	}
}

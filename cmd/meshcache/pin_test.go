package main

import (
	"context"
	"net"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
)

// settledPins is a node whose pins stay as they are.
type settledPins []status.Pin

func (p settledPins) Pins() []status.Pin       { return p }
func (settledPins) Pin(string) error           { return nil }
func (settledPins) Unpin(string) (bool, error) { return true, nil }

func nodeRig(t *testing.T, o api.Options) rig {
	o.Backend = &apitest.Store{}
	return rig{t: t, server: apitest.Serve(t, func(ctx context.Context, ln net.Listener) error { return api.Serve(ctx, ln, o) })}
}

func TestPinSaysWhatWillNotWorkOutOfCoverage(t *testing.T) {
	pins := settledPins{
		{Prefix: "tiles/", State: status.PinComplete, Items: 1, ItemsDone: 1},
		{Prefix: "docs/", State: status.PinComplete, Items: 1, ItemsDone: 1},
		{Prefix: "typo/", State: status.PinEmpty, Problem: "the AP has no key that starts with it"},
		{Prefix: "old/", State: status.PinComplete},
	}
	r := nodeRig(t, api.Options{Pinner: pins, FreshnessRules: []api.FreshnessRule{{Prefix: "tiles/", Want: fresh.Directives{MaxAge: fresh.Within(time.Hour)}}}})
	r.fails(exitOK, "will refuse these items, unless a request allows more; see --offline serve", "pin", "docs/")
	r.fails(exitOK, "once they are 1h0m0s old, or after a reboot", "pin", "tiles/")
	r.fails(exitFailure, "no key that starts with it", "pin", "typo/")
	r.fails(exitFailure, "no key that starts with it", "pin", "old/")
	contains(t, nodeRig(t, api.Options{Pinner: pins, ServeOffline: true}).ok("pin", "docs/"), "docs/: complete")
}

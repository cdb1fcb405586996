package main

import (
	"context"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/daemon/pin/area"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
)

// settledPins is a node whose pins stay as they are.
type settledPins []status.Pin

func (p settledPins) Pins() []status.Pin           { return p }
func (settledPins) Pin(string) error               { return nil }
func (settledPins) Unpin(string) (bool, error)     { return true, nil }
func (settledPins) PinArea(area.Area, int64) error { return nil }

func (p settledPins) UnpinArea(a area.Area) (bool, error) {
	return slices.ContainsFunc(p, func(p status.Pin) bool { return area.Of(p) == a }), nil
}

func (settledPins) Estimate(_ context.Context, a area.Area) (status.Estimate, error) {
	if a.Zoom[0] == 0 {
		return status.Estimate{}, &fresh.Failure{Cause: fresh.NoRoute, Detail: "no AP is in reach"}
	}
	return status.Estimate{Tiles: 900, Bytes: 2 << 20, Sampled: 16, Seconds: 90}, nil
}

func nodeRig(t *testing.T, o api.Options) rig {
	o.Backend = &apitest.Store{}
	return rig{t: t, server: apitest.Serve(t, func(ctx context.Context, ln net.Listener) error { return api.Serve(ctx, ln, o) })}
}

func TestPinSaysWhatWillNotWorkOutOfCoverage(t *testing.T) {
	pins := settledPins{
		{Prefix: "tiles/", State: status.PinComplete, Items: 1, ItemsDone: 1},
		{Prefix: "docs/", State: status.PinComplete, Items: 1, ItemsDone: 1},
		{Prefix: "typo/", State: status.PinEmpty, Problem: "the AP has no key that starts with it"},
	}
	r := nodeRig(t, api.Options{Pinner: pins, Settings: api.Settings{FreshnessRules: []api.FreshnessRule{{Prefix: "tiles/", Want: fresh.Directives{MaxAge: fresh.Within(time.Hour)}}}}.Always})
	r.fails(exitOK, "will refuse these items, unless a request allows more; see --offline serve", "pin", "docs/")
	r.fails(exitOK, "once they are 1h0m0s old, or after a reboot", "pin", "tiles/")
	r.fails(exitFailure, "no key that starts with it", "pin", "typo/")
	contains(t, nodeRig(t, api.Options{Pinner: pins, Settings: api.Settings{ServeOffline: true}.Always}).ok("pin", "docs/"), "docs/: complete")
}

func TestPinAnArea(t *testing.T) {
	const template, box = "t/{z}/{x}/{y}.png", "-72.6,-13.2,-72.5,-13.1"
	zoom := func(first int) *status.Area {
		return &status.Area{BBox: [4]float64{-72.6, -13.2, -72.5, -13.1}, Zoom: [2]int{first, 9}}
	}
	r := nodeRig(t, api.Options{Settings: api.Settings{ServeOffline: true}.Always, Pinner: settledPins{
		{Prefix: template, State: status.PinEmpty},
		{Prefix: template, Area: zoom(0), State: status.PinRefused, Problem: "too large"},
		{Prefix: template, Area: zoom(8), State: status.PinComplete, Items: 2, ItemsDone: 2},
	}})
	stdout, stderr := r.run(exitOK, "pin", template, "--bbox", box, "--zoom", "8-9", "--max-size", "5MiB")
	contains(t, stderr, "900 tiles, about 2.0 MiB by a sample of 16; at least 1m30s")
	contains(t, stdout, template+" --bbox "+box+" --zoom 8-9: complete, 2 of 2")
	contains(t, r.ok("pin", template, "--bbox="+box, "--zoom=5", "--estimate", "--json"), `"tiles":900`)
	r.fails(exitNoCopy, "no AP is in reach", "pin", template, "--bbox", box, "--zoom", "0-9", "--estimate")
	r.fails(exitFailure, "not known yet\nmeshcache: \""+template+`" is not pinned: too large`, "pin", template, "--bbox", box, "--zoom", "0-9")
	r.fails(exitFailure, "needs --bbox and --zoom", "pin", template)
	r.ok("unpin", template, "--bbox", box, "--zoom", "8-9")
	r.fails(exitAbsent, "at zoom 7", "unpin", template, "--bbox", box, "--zoom", "7")

	r.fails(exitUsage, "both --bbox and --zoom", "pin", template, "--zoom", "8")
	r.fails(exitUsage, "needs W,S,E,N", "pin", template, "--bbox", "--zoom", "8")
	r.fails(exitUsage, "needs a template", "pin", "--bbox", box, "--zoom", "8")
	r.fails(exitUsage, "the limit is 65536", "pin", template, "--bbox", box, "--zoom", "22")
	r.fails(exitUsage, "want a size", "pin", template, "--bbox", box, "--zoom", "8", "--max-size", "1,5GB")
}

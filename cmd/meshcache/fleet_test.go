package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
)

// toldFleet shows some devices, and refuses each change with what it was asked.
type toldFleet []status.FleetDevice

func (f toldFleet) View(context.Context) (status.Fleet, error) {
	return status.Fleet{Devices: f, Setup: status.ParseSetup([]byte(`{"pins":[{"prefix":"orders/"}],"settings":{"offline":"serve"}}`))}, nil
}

func told(what ...any) error { return api.Refusef(http.StatusConflict, "%s", fmt.Sprintln(what...)) }

func (toldFleet) Approve(_ context.Context, devices []string, all bool) (status.FleetChange, error) {
	return status.FleetChange{}, told("approve", devices, all)
}

func (toldFleet) Revoke(_ context.Context, devices []string, dryRun bool) (status.FleetChange, error) {
	return status.FleetChange{}, told("revoke", devices, dryRun)
}

func (toldFleet) Pin(_ context.Context, p status.FleetPin) error {
	return told("pin", p.Prefix, p.Area)
}
func (toldFleet) Unpin(_ context.Context, p status.FleetPin) error {
	return told("unpin", p.Prefix, p.Area)
}
func (toldFleet) Set(_ context.Context, s map[string]string) error { return told("set", s) }

func fleetRig(t *testing.T, devices toldFleet) rig {
	r := newMesh(t)
	token, err := keys.LoadToken(r.keys)
	must(t, err)
	r.server = apitest.Serve(t, func(ctx context.Context, ln net.Listener) error {
		return api.Serve(ctx, ln, api.Options{Backend: &apitest.Store{}, Fleet: devices, Token: token})
	})
	return r
}

func TestFleetShowsWhatALeadNeeds(t *testing.T) {
	r := fleetRig(t, toldFleet{
		{
			Name: "camp", State: roster.Member, Contact: status.Carried, Courier: "ana", HeardAgo: new(600.0), HasKey: true,
			Position: &status.Position{Lat: 46.5, Lon: -8, Age: 4000}, Battery: new(12), Outbox: 3,
			Pins: []status.DevicePin{{FleetPin: status.FleetPin{Prefix: "a\x1b[2J\tb"}, State: status.PinComplete}},
		},
		{Name: "hut", OwnName: "pi", State: roster.Member, Contact: status.Lost, HeardAgo: new(300.0)},
		{Name: "new", ID: roster.ID{0xab}, State: roster.Pending, Reachable: true, HeardAgo: new(1.0)},
	})
	text := r.ok("fleet")
	contains(t, text, "ago, through ana", "46.50000,-8.00000 (", "12%", " old", "lacks the latest set-up; 3 in its outbox", "lost 5m", "lacks the new key; calls itself pi",
		"in reach", "id ab000000", "pin orders/\nset offline=serve\n")
	if strings.ContainsAny(text, "\x1b\t") {
		t.Errorf("a pin's name steers the terminal: %q", text)
	}
	contains(t, r.ok("fleet", "--json"), `"heard_ago": 600`)

	resp, err := http.Get("http://" + r.server + "/fleet.geojson")
	must(t, err)
	defer resp.Body.Close()
	body, _ := io.ReadAll(resp.Body)
	contains(t, strings.Join(strings.Fields(string(body)), ""), `"FeatureCollection"`, `"coordinates":[-8,46.5]`, `"geometry":null`)
}

func TestFleetCommandsArriveAsTheyWereTyped(t *testing.T) {
	r := fleetRig(t, nil)
	for want, args := range map[string][]string{
		"approve [a,b c&d] false":                     {"approve", "a,b", "c&d"},
		"approve [] true":                             {"approve", "--all"},
		"revoke [a] true":                             {"revoke", "a", "--dry-run"},
		"pin a+b/ <nil>":                              {"pin", "a+b/"},
		"pin {z}/{x}/{y} &{[-8 46 -7 47] [1 2] 1024}": {"pin", "{z}/{x}/{y}", "--bbox", "-8,46,-7,47", "--zoom", "1-2", "--max-size", "1KiB"},
		"unpin {z}/{x}/{y} <nil>":                     {"unpin", "{z}/{x}/{y}"},
		"set map[freshness-for:a/=max-age=1,b/=no-cache offline:]": {"set", "freshness-for=a/=max-age=1", "freshness-for=b/=no-cache", "offline="},
	} {
		r.fails(exitFailure, want, append([]string{"fleet"}, args...)...)
		stranger := r
		stranger.keys = newMesh(t).keys
		stranger.fails(exitToken, "token", append([]string{"fleet"}, args...)...)
	}
	r.fails(exitUsage, "or give --all", "fleet", "approve")
	r.fails(exitUsage, "or give --all", "fleet", "approve", "a", "--all")
	r.fails(exitUsage, "KEY=VALUE", "fleet", "set", "offline")
	r.fails(exitUsage, "needs --bbox", "fleet", "pin", "{z}/{x}/{y}")
	newRig(t, &apitest.Store{}).fails(exitFailure, "only the gateway", "fleet")
}

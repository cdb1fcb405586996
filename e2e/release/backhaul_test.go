package release

import (
	"fmt"
	"slices"
	"testing"
)

// The counters do not say to whom a message went. So one box at a time runs
// another build than all the rest, and whatever it sends has crossed.
// Each kind is waited for, since some go by the clock and a quick run would end first.
func TestEveryBackhaulMessageCrosses(t *testing.T) {
	t.Parallel()
	var awaited []string
	for _, c := range []struct {
		scheme, odd string
		sends       []string
	}{
		{"ecci", "server", []string{"welcome", "pong", "policy", "ack", "block", "heartbeat", "IR"}},
		{"ecci", "home-agent", []string{"welcome", "ping", "location", "heartbeat", "IR"}},
		{"ecci", "gfa", []string{"welcome", "ping", "location", "request", "ack", "fetch", "block"}},
		{"ecci", "ap", []string{"ping", "policy_request", "register", "request", "fetch"}},
		{"eas", "gfa", []string{"registered", "cache_update", "cache_update_reply", "IR"}},
		{"onetrip", "ap", []string{"request", "fetch"}},
	} {
		awaited = append(awaited, c.sends...)
		for _, b := range builds {
			t.Run(fmt.Sprintf("%s/%s %s", c.scheme, b, c.odd), func(t *testing.T) {
				t.Parallel()
				r := startRoad(t, c.scheme, func(role string) build {
					if role == c.odd {
						return b
					}
					return b.other()
				})
				change(r.server, "item", r.vehicle)
				if c.scheme == "ecci" {
					r.reportChange()
				}
				r.named(c.odd).awaitSent(c.sends...)
				r.vehicle.wantAllUnderstood()
				r.ap.wantAllUnderstood()
			})
		}
	}
	for _, kind := range backhaulKinds(t) {
		if !slices.Contains(awaited, kind) {
			t.Errorf("no case sends %s", kind)
		}
	}
}

// reportChange changes an item that the GFA vouches for. The GFA must then
// vouch for the new version, and not for the old.
func (r road) reportChange() {
	r.t.Helper()
	before := r.vouch(r.server.put(noise("followed", 1000)))
	changed := r.server.put(noise("followed", 1001))
	r.home.awaitSent("IR")
	r.vehicle.awaitChange(before, changed)
	r.vouch(changed)
}

// backhaulKinds returns the release's messages, as its counters name them.
func backhaulKinds(t *testing.T) []string {
	t.Helper()
	counted := map[string][]string{
		"air":    {"policy_request", "policy", "request", "ack", "register", "registered", "cache_update", "cache_update_reply"},
		"report": {"heartbeat", "IR"},
	}
	var kinds []string
	for _, name := range releasedList(t, "internal/roadside/message.go", `func \(\*(\w+)\) kind\(\)`) {
		if counted[name] == nil {
			kinds = append(kinds, name)
		}
		kinds = slices.Concat(kinds, counted[name])
	}
	return kinds
}

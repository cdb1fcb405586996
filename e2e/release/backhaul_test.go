package release

import (
	"fmt"
	"slices"
	"testing"
)

// The counters do not say to whom a message went. So one box at a time runs
// another build than all the rest, and whatever it sends has crossed.
func TestEveryBackhaulMessageCrosses(t *testing.T) {
	t.Parallel()
	crossed, kinds := newCrossings(), backhaulKinds(t)
	t.Cleanup(func() { crossed.want(t, kinds) })

	for _, c := range []struct{ scheme, odd string }{
		{"ecci", "server"}, {"ecci", "home-agent"}, {"ecci", "gfa"}, {"ecci", "ap"}, {"eas", "gfa"}, {"onetrip", "ap"},
	} {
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
				switch c.scheme {
				case "ecci":
					r.reportChange()
				case "eas":
					r.gfa.awaitSent("registered", "cache_update_reply", "IR")
				}
				r.vehicle.wantAllUnderstood()
				r.ap.wantAllUnderstood()
				crossed.add(b, r.named(c.odd).status().Backhaul.Sent)
			})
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

package release

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

// status is what the tests use of GET /status. It is declared here, as a client
// of the release would declare it, so that it cannot change with the daemons.
type status struct {
	Connected bool
	Hops      int
	Scheme    string
	ExpiresIn *float64 `json:"expires_in"`
	Range     struct{ Metres float64 }
	Pins      []pin
	Counters  struct {
		Received map[string]traffic
		Drops    map[string]uint64
	}
	Backhaul struct {
		Peers   []struct{ Name string }
		Problem string
		Sent    map[string]traffic
		Counts  map[string]uint64
	}
}

type traffic struct{ Frames uint64 }

type pin struct {
	Prefix    string
	State     string
	Items     int
	ItemsDone int `json:"items_done"`
}

func decode[T any](t *testing.T, text []byte) T {
	t.Helper()
	var v T
	if err := json.Unmarshal(text, &v); err != nil {
		t.Fatalf("%v in %.500s", err, text)
	}
	return v
}

func (h *host) status() status {
	h.t.Helper()
	return decode[status](h.t, h.page("/status"))
}

func (h *host) await(what string, done func(status) bool) {
	h.t.Helper()
	bedtest.Eventually(h.t, fmt.Sprint(h, " to ", what), func() bool { return done(h.status()) })
}

func (h *host) awaitScheme(scheme string) {
	h.t.Helper()
	h.await("run "+scheme, func(s status) bool { return s.Connected && s.Scheme == scheme })
}

// awaitReceived waits until the host has had a frame of each kind.
func (h *host) awaitReceived(kinds ...string) {
	h.t.Helper()
	for _, kind := range kinds {
		h.await("receive "+kind, func(s status) bool { return s.Counters.Received[kind].Frames > 0 })
	}
}

// awaitSent waits until the box has sent a message of each kind over the backhaul.
func (h *host) awaitSent(kinds ...string) {
	h.t.Helper()
	for _, kind := range kinds {
		h.await("send "+kind, func(s status) bool { return s.Backhaul.Sent[kind].Frames > 0 })
	}
}

// wantAllUnderstood fails if the host has refused a frame for its form or its
// signature. Reads alone may not show that, since they fall back on other ways.
func (h *host) wantAllUnderstood() {
	h.t.Helper()
	drops := h.status().Counters.Drops
	for _, cause := range []string{"version", "truncated", "malformed", "signature", "hash", "damaged"} {
		if drops[cause] > 0 {
			h.t.Errorf("%v dropped %d frames as %q", h, drops[cause], cause)
		}
	}
}

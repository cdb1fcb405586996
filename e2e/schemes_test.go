package e2e

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/schemes"
)

// quickly returns the flags of a scheme whose intervals suit a test.
func quickly(scheme string) []string {
	return []string{"--scheme=" + scheme, "--ir-interval=500ms", "--heartbeat=1s", "--short-ttl=1s", "--long-ttl=1s"}
}

func runs(scheme string) testbed.Condition {
	return func(s status.Status) bool { return s.Connected && s.Scheme == scheme }
}

// schemeChain starts an AP, a relay and a reader. Only the AP is given flags.
func schemeChain(t *testing.T, flags ...string) (ap, relay, reader bedtest.Node) {
	m := bedtest.New(t, ideal)
	ap = m.Add(testbed.Spec{Name: "ap", AP: true, GPS: testbed.Fixed})
	ap.Start(flags...)
	relay, reader = m.Start(testbed.Spec{Name: "relay", At: hop(1)}), m.Start(testbed.Spec{Name: "reader", At: hop(2)})
	relay.Await(runs(ap.Status().Scheme))
	reader.Await(runs(ap.Status().Scheme))
	return ap, relay, reader
}

// readsUnasked reports whether a read of key sends no request.
func readsUnasked(t *testing.T, n bedtest.Node, key string, body []byte, headers ...string) bool {
	t.Helper()
	before := n.Status().Counters.Sent["request"]
	wantBody(t, n.Get(key, headers...), body)
	return n.Status().Counters.Sent["request"] == before
}

func TestEveryScheme(t *testing.T) {
	t.Parallel()
	// What only that scheme has the relay send.
	marks := map[string]string{"mts": "IR", "mts-uir": "UIR", "async": "cache_update", "ex-attl": "announce"}
	// Under these, nodes do not serve each other.
	vehicular := map[string]bool{"nc": true, "per": true, "ets": true, "eas": true, "cci": true, "ecci": true}
	for _, scheme := range schemes.Names() {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			ap, relay, reader := schemeChain(t, quickly(scheme)...)
			settings := schemes.Settings{Scheme: scheme, Heartbeat: time.Second, LongTTL: time.Second}
			bound := settings.Staleness()
			first := noise(1, 20<<10)
			ap.Put("item", first)
			wantFrom(t, wantCurrent(t, relay, "item", first), first, fresh.AP)
			if a := wantCurrent(t, reader, "item", first); !vehicular[scheme] {
				wantFrom(t, a, first, fresh.Peer)
			}
			if bound > 0 && settings.GFAMode() == schemes.Forwards {
				bedtest.Eventually(t, "a hit that costs no request", func() bool { return readsUnasked(t, reader, "item", first) })
			} else if readsUnasked(t, reader, "item", first) {
				t.Error("a hit was not validated")
			}

			ap.Put("item", v1)
			replaced := time.Now()
			bedtest.Eventually(t, "the change to show", func() bool {
				late := time.Since(replaced) > bound
				a := reader.Get("item")
				if late || !bytes.Equal(a.Body, first) {
					wantBody(t, a, v1)
				}
				return bytes.Equal(a.Body, v1)
			})
			ap.Put("item", v2)
			wantBody(t, reader.Get("item", noCache), v2)
			wantBody(t, relay.Get("item", noCache), v2)
			if kind := marks[scheme]; kind != "" {
				// An adaptive TTL starts at zero, so a copy that was fetched right after a write is never announced.
				bedtest.Eventually(t, "the relay to send "+kind, func() bool {
					wantBody(t, relay.Get("item", noCache), v2)
					return relay.Status().Counters.Sent[kind].Frames > 0
				})
			}
		})
	}
}

func TestSwitchingTheSchemeOfARunningMesh(t *testing.T) {
	t.Parallel()
	ap, relay, reader := schemeChain(t, "--scheme=ex-attl")
	ap.Put("item", v1)
	wantCurrent(t, reader, "item", v1)
	for _, scheme := range schemes.Names() {
		ap.Stop()
		relay.Await(testbed.CutOff)
		reader.Await(testbed.CutOff)
		ap.Start("--scheme=" + scheme)
		body := fmt.Append(nil, "written under ", scheme)
		ap.Put("item", body)
		for _, n := range []bedtest.Node{reader, relay} {
			n.Await(runs(scheme))
			wantCurrent(t, n, "item", body)
		}
	}
}

func TestLeases(t *testing.T) {
	t.Parallel()
	const lease = 2 * time.Second
	ap, _, reader := schemeChain(t, "--lease="+lease.String())
	// takeLease returns a time before the request for a new lease.
	takeLease := func(key string) time.Time {
		ap.Put(key, v1)
		asked := time.Now()
		wantCurrent(t, reader, key, v1)
		return asked
	}
	replace := func(key string, asked time.Time) {
		t.Helper()
		ap.Put(key, v2)
		if time.Since(asked) < lease {
			t.Errorf("the write ended %v into a lease of %v", time.Since(asked), lease)
		}
		wantCurrent(t, reader, key, v2)
	}
	replace("item", takeLease("item"))
	bedtest.Eventually(t, "a strong read that costs no request", func() bool { return readsUnasked(t, reader, "item", v2, noCache) })

	// The next run is told of no lease, and must find it in the state directory.
	asked := takeLease("other")
	ap.Kill()
	ap.Start("--scheme=acod")
	reader.Await(runs("acod"))
	replace("other", asked)
	bedtest.Eventually(t, "the lease to be struck from the record", func() bool {
		text, err := os.ReadFile(filepath.Join(ap.StateDir(), "lease"))
		return err == nil && strings.HasSuffix(string(text), " 0s\n")
	})
}

package cache

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

func TestAnchorsNeverMakeACopyYounger(t *testing.T) {
	seconds := rapid.Int64Range(0, 30*24*3600)
	rapid.Check(t, func(t *rapid.T) {
		offset, ppm := rapid.Int64Range(-1e15, 1e15).Draw(t, "offset"), rapid.Int64Range(-1000, 1000).Draw(t, "ppm")
		// moment returns one instant, on the AP's clock and on ours.
		moment := func() (wire.Stamp, clock.Time) {
			s := seconds.Draw(t, "seconds")
			return wire.Stamp{Epoch: 1, At: time.Duration(s) * time.Second}, clock.Time(offset + s*(1e9+1000*ppm))
		}
		var anchors Anchors
		for range 10 {
			stamp, truth := moment()
			sent := truth.Add(-time.Duration(rapid.Int64Range(0, 5e9).Draw(t, "delay")))
			want := max(sent.Add(-stampLead), anchors.Date(stamp))
			anchors.Learn(Anchor{Stamp: stamp, Sent: sent})
			if got := anchors.Date(stamp); got != want {
				t.Fatalf("the stamp is dated %v, but %v is known", got, want)
			}
			stamp, truth = moment()
			stamp.At += time.Duration(rapid.IntRange(0, 1024).Draw(t, "stamps of the same burst")) * time.Microsecond
			if got := anchors.Date(stamp); got > truth {
				t.Fatalf("%v is dated %v too late", stamp, got.Sub(truth))
			}
		}
	})
}

func TestAnchorsAreBounded(t *testing.T) {
	var anchors Anchors
	for epoch := range wire.Epoch(2 * MaxAnchors) {
		anchors.Learn(Anchor{Stamp: wire.Stamp{Epoch: 2 + epoch}, Sent: 5})
		anchors.Learn(Anchor{Stamp: wire.Stamp{Epoch: 1}, Sent: 7 - clock.Time(epoch)})
	}
	inUse, old := anchors.Date(wire.Stamp{Epoch: 1}), anchors.Date(wire.Stamp{Epoch: 2})
	if len(anchors) != MaxAnchors || inUse != clock.Time(7-stampLead) || old != Undated {
		t.Errorf("%d anchors date the AP in use %v, and an old one %v", len(anchors), inUse, old)
	}
}

package engine

import (
	"maps"
	"testing"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

func TestTreeFollowsTrails(t *testing.T) {
	ap, a, b, c := wire.Addr{1}, wire.Addr{2}, wire.Addr{3}, wire.Addr{4}
	tr := newTopology()
	tr.note(1, ap, a, &wire.Request{Trail: wire.Trail{Behind: wire.Path{c, b}}})
	tr.note(2, ap, b, &wire.Request{Search: wire.SS, Nonce: 7})
	tr.note(3, ap, a, &wire.Request{Search: wire.SS, Nonce: 7, Trail: wire.Trail{Behind: wire.Path{b}}})
	tr.note(4, ap, c, &wire.Request{Trail: wire.Trail{Behind: wire.Path{ap}}})
	if want := map[wire.Addr]branch{a: {"", ap, 1, 1}, b: {"", ap, 1, 2}, c: {"", b, 3, 1}}; !maps.Equal(tr.all(), want) {
		t.Errorf("got %v, want %v", tr.all(), want)
	}

	for i := range maxTopology {
		tr.note(clock.Time(10+i), ap, wire.Addr{9, byte(i >> 8), byte(i)}, &wire.Request{})
	}
	if _, kept := tr.all()[b]; kept || len(tr.all()) != maxTopology {
		t.Errorf("the topology holds %d nodes; the oldest among them: %v", len(tr.all()), kept)
	}
}

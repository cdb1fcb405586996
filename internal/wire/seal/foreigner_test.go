package seal

import (
	"slices"
	"testing"

	"github.com/meshcache/meshcache/internal/wire"
)

func TestAnotherVersionIsNamedOnceUntilItIsUpgraded(t *testing.T) {
	for _, first := range []byte{wire.Version + 1, wire.FannedOut + 1} {
		m, a, b := pair()
		for range 3 {
			_ = b.Receive(a.addr, true, []byte{first})
		}
		want := []Foreigner{{a.addr, wire.Version + 1}}
		if !slices.Equal(b.foreigners, want) || !slices.Equal(b.Foreigners(), want) {
			t.Errorf("%#x: told of %v, and lists %v", first, b.foreigners, b.Foreigners())
		}
		m.beacons(1)
		_ = b.Receive(a.addr, true, []byte{first}) // a recording
		if listed := b.Foreigners(); listed != nil {
			t.Errorf("%#x: after the upgrade it lists %v", first, listed)
		}
	}
}

func TestForgedVersionsCannotFloodTheLog(t *testing.T) {
	m, _, b := pair()
	for i := range 200 {
		_ = b.Receive(wire.Addr{9, byte(i)}, true, []byte{wire.Version + 1})
	}
	m.wait(sightingLife + 1)
	if len(b.foreigners) != maxSightings || b.Foreigners() != nil {
		t.Errorf("told of %d, and still lists %v", len(b.foreigners), b.Foreigners())
	}
}

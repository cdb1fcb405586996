package radio

import (
	"runtime"
	"testing"

	"github.com/meshcache/meshcache/internal/wire"
)

func TestConfinedRadioKeepsToDirectPeers(t *testing.T) {
	a, b := newRig(t).pair()
	const version = string(rune(wire.Version))
	const frame = version + "sealed"

	// Had the frame gone as a broadcast, or the unicast gone at all, b would hear it first.
	a.Confine(&Reach{Direct: []wire.Addr{{2, 9}}, Floods: true})
	a.say(wire.Broadcast, version+"for another")
	a.say(addrB, version+"out of reach")
	a.Confine(&Reach{Direct: []wire.Addr{{2, 9}, addrB}, Floods: true})
	a.say(wire.Broadcast, frame)
	b.hear(addrA, true, frame)
	a.say(addrB, frame)
	b.hear(addrA, false, frame)

	b.Confine(&Reach{})
	a.say(addrB, version+"relayed")
	for b.Indirect() == 0 {
		runtime.Gosched()
	}
	b.Confine(nil)
	a.say(addrB, frame)
	b.hear(addrA, false, frame)
	if a.Indirect() != 1 || b.Indirect() != 1 {
		t.Errorf("%d and %d frames were stopped, want one each", a.Indirect(), b.Indirect())
	}
}

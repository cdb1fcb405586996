package fleet

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// shutDoor is that of a device with no route, whose questions nobody answers.
type shutDoor struct{ asked []wire.Addr }

func (d *shutDoor) Send(to wire.Addr, m wire.Message, _ int) {
	if _, ok := m.(*wire.Join); ok {
		d.asked = append(d.asked, to)
	}
}

func (*shutDoor) MTU() int                  { return 1500 }
func (*shutDoor) Uplink() (wire.Addr, bool) { return wire.Addr{}, false }
func (*shutDoor) Children() []wire.Addr     { return nil }
func (*shutDoor) Crowd() int                { return 2 }

func TestANeighbourThatDoesNotAnswerIsNotAskedTwiceWhileAnotherOffers(t *testing.T) {
	var clk clock.Clock
	door, near, far := new(shutDoor), wire.Addr{2, 1}, wire.Addr{2, 2}
	ring := newKeyring(seal.Key{}, nil, Saved{})
	ring.settle()
	x := NewExchange(ring, door, &clk, rand.New(rand.NewPCG(1, 0)), nil)
	for range 4 {
		for _, from := range []wire.Addr{near, far} {
			x.Receive(from, &wire.RosterOffer{Edition: wire.Edition{Tag: 1, Steps: 1}})
		}
		end := clk.Now().Add(time.Minute)
		for ; clk.Next() < end; clk.Fire() {
			clk.Set(clk.Next())
		}
		clk.Set(end)
	}
	if !slices.Equal(door.asked, []wire.Addr{far, near, far, near}) {
		t.Errorf("it asked %v", door.asked)
	}
}

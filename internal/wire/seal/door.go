package seal

import (
	"math/rand/v2"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/wire"
)

// Door seals and opens the frames by which devices join, under a key that follows from mesh.key and so never changes.
//
// It sets no challenges, which a crowd that starts together could not afford twice. So it knows a replay
// only of what it has had before, and nothing may pass it that does harm when it is old.
type Door struct {
	sender
	clock  *clock.Clock
	census census
	heard  *lru.Table[run, *peer]
}

// run is one index of one neighbour.
type run struct {
	addr  wire.Addr
	index wire.Index
}

// NewDoor returns a door with a new index. rng must be unpredictable.
func NewDoor(mesh Key, self wire.Addr, clk *clock.Clock, rng *rand.Rand) *Door {
	return &Door{sender: newSender(mesh.Door(), self, rng), clock: clk, heard: lru.New[run, *peer](MaxPeers, nil)}
}

// Seal returns messages as a frame.
func (d *Door) Seal(to wire.Addr, messages []byte) []byte {
	return d.seal(to, &wire.Packet{Messages: messages})
}

// Open returns the messages of a frame, or fails as Guard.Receive does.
func (d *Door) Open(from wire.Addr, broadcast bool, frame []byte) ([]byte, error) {
	to := d.self
	if broadcast {
		to = wire.Broadcast
	}
	h, p, err := Peek(d.mesh, from, to, frame)
	if err != nil {
		return nil, err
	}
	if from == d.self {
		return nil, ErrOwnAddress
	}
	n, known := d.heard.Get(run{from, h.Index})
	if !known {
		n = new(peer)
		d.heard.Add(run{from, h.Index}, n)
	}
	if !n.windowFor(broadcast).admit(h.Counter) {
		return nil, ErrReplay
	}
	d.census.count(n, d.clock.Now())
	return p.Messages, nil
}

// Crowd returns how many have lately been heard at the door.
func (d *Door) Crowd() int { return d.census.size(d.clock.Now()) }

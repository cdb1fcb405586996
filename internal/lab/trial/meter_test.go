package trial

import (
	"slices"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// meter counts the numbered packets on the air, less what was sent again after a
// timeout: by a hop, or by a reader. The daemons' own counters include those.
type meter struct {
	key  seal.Key
	sent map[string]status.Traffic // by the kind of a packet's last message

	seen     map[packetID]bool
	lastKey  map[wire.Addr]string // that each reader asked for
	repeated map[wire.Nonce]bool  // has every request seen so far
}

type packetID struct {
	from, to wire.Addr
	seq      uint16
}

func newMeter(key seal.Key) *meter {
	return &meter{
		key: key, sent: map[string]status.Traffic{},
		seen: map[packetID]bool{}, lastKey: map[wire.Addr]string{}, repeated: map[wire.Nonce]bool{},
	}
}

// count is a testbed.Interceptor that lets everything pass.
func (m *meter) count(f testbed.Frame) []testbed.Frame {
	pass := []testbed.Frame{f}
	header, packet, err := seal.Peek(m.key, f.From, f.To, f.Payload)
	id := packetID{f.From, f.To, packet.Seq}
	if err != nil || !packet.Reliable || m.seen[id] {
		return pass
	}
	m.seen[id] = true
	messages, _ := wire.Parse(packet.Messages) // a malformed packet shows as a missing one
	messages = slices.DeleteFunc(messages, func(msg wire.Message) bool {
		return wire.KindOf(msg) == wire.KindPadding || m.isRepeat(f.From, msg)
	})
	if len(messages) > 0 {
		kind := wire.KindOf(messages[len(messages)-1]).String()
		m.sent[kind] = status.Traffic{Frames: m.sent[kind].Frames + 1, Bytes: m.sent[kind].Bytes + uint64(header.Length)}
	}
	return pass
}

// isRepeat reports whether msg is a reader's second request for a read, or the
// answer to one. It relies on no node reading the same key twice running.
func (m *meter) isRepeat(from wire.Addr, msg wire.Message) bool {
	switch msg := msg.(type) {
	case *wire.Request:
		if _, relayed := m.repeated[msg.Nonce]; !relayed {
			m.repeated[msg.Nonce] = m.lastKey[from] == msg.Key
			m.lastKey[from] = msg.Key
		}
		return m.repeated[msg.Nonce]
	case *wire.Ack:
		return m.repeated[msg.Nonce]
	}
	return false
}

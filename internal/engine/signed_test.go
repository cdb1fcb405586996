package engine_test

import (
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/fresh"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/seal"
	"github.com/meshcache/meshcache/internal/wire"
)

// alter has a relay change the messages that it passes on.
func (m *mesh) alter(relay *world.Host, change func(wire.Message)) {
	m.Outbound = func(h *world.Host, s engine.Send) {
		header, p, _ := seal.Peek(m.Mesh, h.Addr, s.To, s.Frame)
		if messages, _ := wire.Parse(p.Messages); h == relay && len(messages) > 0 {
			p.Messages = nil
			for _, message := range messages {
				change(message)
				p.Messages = wire.Append(p.Messages, message)
			}
			s.Frame = seal.NewCipher(m.Mesh, h.Addr, header.Index).Seal(s.To, header.Counter, &p)
		}
		h.Transmit(s)
	}
}

func TestARelayCannotHideAChange(t *testing.T) {
	everyReporter(t, func(t *testing.T, s schemes.Settings) {
		m := newMesh(t, s)
		n := m.chain(2)
		m.hold("k", n[1])
		m.alter(n[0], func(message wire.Message) {
			switch r := message.(type) {
			case *wire.IR:
				r.Changes.List = nil
			case *wire.UIR:
				r.Changes.List = nil
			case *wire.CacheUpdateReply:
				r.Changes.List, r.Valid = nil, 1
			}
		})
		body := m.put("k", 10)
		m.Run(interval + 3*time.Second)
		m.check(n[1].Get("k", byScheme), body, fresh.AP)
	})
}

func TestARelayCannotLengthenATTL(t *testing.T) {
	m, n := ttlMesh(t, "fixed-ttl", 2)
	m.hold("news/1")
	m.alter(n[0], func(message wire.Message) {
		if ack, ok := message.(*wire.Ack); ok {
			ack.Proof.TTL = longTTL
		}
	})
	m.refused(n[1].Get("news/1", byScheme), fresh.Timeout)
}

package engine_test

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// alter has a relay change the messages that it passes on.
func (m *mesh) alter(relay *world.Host, change func(wire.Message)) {
	m.rewrite(relay, func(message wire.Message) []byte {
		change(message)
		return wire.Append(nil, message)
	})
}

// rewrite has a relay send any bytes in place of each message.
func (m *mesh) rewrite(relay *world.Host, encode func(wire.Message) []byte) {
	m.Outbound = func(h *world.Host, s engine.Send) {
		header, p, _ := seal.Peek(m.Mesh, h.Addr, s.To, s.Frame)
		if messages, _ := wire.Parse(p.Messages); h == relay && len(messages) > 0 {
			p.Messages = nil
			for _, message := range messages {
				p.Messages = append(p.Messages, encode(message)...)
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

// The list and its digest are encoded apart, and then joined.
func TestARelayCannotEmptyTheChangesOfAnAck(t *testing.T) {
	m := newMesh(t, schemes.Settings{Scheme: "onetrip"})
	n := m.chain(2)
	m.hold("other", n[1])
	m.hold("k", n[1])
	body, forged := m.put("k", 10), 0
	m.Run(lull)
	m.rewrite(n[0], func(message wire.Message) []byte {
		ack, ok := message.(*wire.Ack)
		if !ok || ack.Changes == nil || len(ack.Changes.List) == 0 || forged > 0 {
			return wire.Append(nil, message)
		}
		forged++
		ack.Changes.List = nil
		emptied := wire.Fields(ack)
		ack.Changes = nil
		inline := wire.Fields(ack)
		const proofFields = 5 // flags, epoch, instant, sig and holder
		fields := slices.Concat(append(emptied[:len(emptied)-proofFields], inline[len(inline)-proofFields-1:]...)...)
		return append(binary.AppendUvarint([]byte{byte(wire.KindAck)}, uint64(len(fields))), fields...)
	})
	n[1].Get("other", strong)
	if forged == 0 {
		t.Fatal("no ack had changes")
	}
	m.check(n[1].Get("k", fresh.Directives{MaxAge: fresh.Within(lull / 2)}), body, fresh.AP)
}

func TestStatusNamesOnlyASchemeThatWasLearned(t *testing.T) {
	for _, scheme := range []string{schemes.Default, "acod"} {
		m := newMesh(t, schemes.Settings{Scheme: scheme})
		h := m.node(100, 0)
		m.deafTo(h, wire.KindPolicy)
		m.settle(h)
		if got := h.Engine.Status().Scheme; got != "" {
			t.Errorf("before the policy of %s came, the status names %q", scheme, got)
		}
		m.lose = nil
		m.Run(time.Minute)
		m.ap.Kill()
		h.Reboot()
		if got := h.Engine.Status().Scheme; got != scheme {
			t.Errorf("after learning %s and a reboot, the status names %q", scheme, got)
		}
	}
}

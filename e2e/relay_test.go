package e2e

import (
	"net/http"
	"sync/atomic"
	"testing"

	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// rewrite makes a relay lie, as a member with the mesh key could: edit may change
// each message that it sends, and the frame is sealed again. The count that
// rewrite returns is of the messages for which edit reported a change.
func rewrite(t *testing.T, m bedtest.Mesh, relay bedtest.Node, edit func(wire.Message) bool) *atomic.Int64 {
	t.Helper()
	member, err := keys.LoadNode(m.Keys())
	must(t, err)
	edits := new(atomic.Int64)
	m.Intercept(func(f testbed.Frame) []testbed.Frame {
		if f.From != relay.Addr() {
			return []testbed.Frame{f}
		}
		key := seal.KeysOf(member.Mesh).For(f.From, f.To, f.Payload)
		header, packet, err := seal.Peek(key, f.From, f.To, f.Payload)
		var messages []wire.Message
		if err == nil {
			messages, err = wire.Parse(packet.Messages)
		}
		if err != nil {
			t.Errorf("cannot read a frame of the relay: %v", err)
			return nil
		}
		packet.Messages = nil
		for _, message := range messages {
			if edit(message) {
				edits.Add(1)
			}
			packet.Messages = wire.Append(packet.Messages, message)
		}
		f.Payload = seal.NewCipher(key, f.From, header.Index).Seal(f.To, header.Counter, &packet)
		return []testbed.Frame{f}
	})
	return edits
}

func TestRelayAltersABody(t *testing.T) {
	t.Parallel()
	m, nodes := chain(t, ideal, 2)
	ap, relay, reader := nodes[0], nodes[1], nodes[2]
	body := noise(1, 20_000)
	ap.Put("map", body)
	rewrite(t, m, relay, func(message wire.Message) bool {
		piece, ok := message.(*wire.Reply)
		ok = ok && piece.Index == 7
		if ok {
			piece.Data[0] ^= 1
		}
		return ok
	})
	wantRefusal(t, reader.Get("map"), fresh.Corrupt)
	// Not even the part that is right may be handed out, or kept.
	wantRefusal(t, reader.Get("map", "Range: bytes=0-9"), fresh.Corrupt)
	wantRefusal(t, reader.Get("map", ownCopy), fresh.NotCached)

	m.Intercept(nil)
	wantBody(t, reader.Get("map"), body)
}

func TestBadCopyAtARelayIsFetchedFromTheAP(t *testing.T) {
	t.Parallel()
	m, nodes := chain(t, ideal, 2)
	ap, relay, reader := nodes[0], nodes[1], nodes[2]
	body := noise(1, 20_000)
	ap.Put("map", body)
	wantBody(t, relay.Get("map"), body)
	edits := rewrite(t, m, relay, func(message wire.Message) bool {
		piece, ok := message.(*wire.Reply)
		ok = ok && !piece.FromAP
		if ok {
			piece.Data[0] ^= 1
		}
		return ok
	})
	wantFrom(t, reader.Get("map"), body, fresh.AP)
	if edits.Load() == 0 {
		t.Error("the relay never offered its copy")
	}
}

// In each case the reader holds v1, the AP holds v2, and the relay would have
// the reader believe something else.
func TestRelayTampersWithAProof(t *testing.T) {
	t.Parallel()
	for name, tamper := range map[string]func(current, old wire.Proof) wire.Proof{
		"replays an old one":             func(_, old wire.Proof) wire.Proof { return old },
		"gives an old one the new nonce": func(p, old wire.Proof) wire.Proof { old.Nonce = p.Nonce; return old },
		"puts the old hash in a new one": func(p, old wire.Proof) wire.Proof { p.Meta = old.Meta; return p },
		"claims that the item is absent": func(p, _ wire.Proof) wire.Proof {
			p.Meta = item.Meta{Key: p.Key, Version: p.Version, Absent: true}
			return p
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m, nodes := chain(t, ideal, 2)
			ap, relay, reader := nodes[0], nodes[1], nodes[2]
			var old *wire.Proof
			edits := rewrite(t, m, relay, func(message wire.Message) bool {
				ack, ok := message.(*wire.Ack)
				if !ok || ack.Proof == nil {
					return false
				}
				if ack.Proof.Hash == item.Sum(v1) {
					old = ack.Proof
					return false
				}
				ack.Proof = new(tamper(*ack.Proof, *old))
				return true
			})
			ap.Put("item", v1)
			wantBody(t, reader.Get("item"), v1)
			awaitAge(t, reader, "item", 2)

			ap.Put("item", v2)
			wantCode(t, reader.Get("item", noCache), http.StatusGatewayTimeout)
			if edits.Load() == 0 {
				t.Error("no proof passed the relay")
			}
			if a := reader.Get("item", ownCopy); a.Code != http.StatusOK || a.Age() < 2 {
				t.Errorf("the lie changed the reader's own copy: %v", a)
			}

			m.Intercept(nil)
			wantCurrent(t, reader, "item", v2)
		})
	}
}

package roadside_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// A vehicle that has yet to learn the scheme allows no staleness. Nothing signs a
// request, so a member on its way can make it one that a GFA answers.
func TestAnAlteredRequestGetsNoProofThatLags(t *testing.T) {
	r := newRoad(t, "ecci")
	old := r.follow(r.vehicle(0), "k")
	r.Outbound = func(h *world.Host, s engine.Send) {
		header, p, _ := seal.Peek(r.Mesh, h.Addr, s.To, s.Frame)
		if messages, _ := wire.Parse(p.Messages); !h.AP && len(messages) > 0 {
			p.Messages = nil
			for _, m := range messages {
				if req, ok := m.(*wire.Request); ok {
					req.Accept = wire.Trusted
				}
				if wire.KindOf(m) != wire.KindPolicyRequest {
					p.Messages = wire.Append(p.Messages, m)
				}
			}
			s.Frame = seal.NewCipher(r.Mesh, h.Addr, header.Index).Seal(s.To, header.Counter, &p)
		}
		h.Transmit(s)
	}
	newcomer := r.vehicle(0)
	r.Between(r.GFAs[0], r.Home).Cut = true // the GFA hears of no change
	r.put("k", 100)
	r.Run(100 * time.Millisecond)
	supplied := r.count("supplied", r.GFAs...)
	if o := newcomer.Get("k", fresh.Directives{}); o.Err == nil && bytes.Equal(o.Body, old) {
		t.Errorf("the replaced body was served, %v old", o.Age)
	}
	if r.count("supplied", r.GFAs...) == supplied {
		t.Error("the GFA never answered, so nothing was tried")
	}
}

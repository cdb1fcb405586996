package sim

import (
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

func TestWasteIsWhatNoCompleteBodyTracesBackTo(t *testing.T) {
	body := wire.Ref{Hash: item.Sum([]byte("body")), Size: 2 * wire.PieceLen}
	tag := wire.TagOf(body.Hash)
	piece := func(i int) wire.Message { return &wire.Reply{Tag: tag, Index: i, Data: make([]byte, wire.PieceLen)} }
	parity := &wire.Parity{Tag: tag, Group: wire.Run{Count: 2}}
	encoded := wire.Append(nil, piece(0))
	head, tail := &wire.Fragment{Count: 2, Data: encoded[:700]}, &wire.Fragment{Index: 1, Count: 2, Data: encoded[700:]}

	host := func(n byte) *world.Host { return &world.Host{Addr: wire.Addr{2, n}} }
	ap, relay, reader, other := host(1), host(2), host(3), host(4)
	type frame struct {
		from    *world.Host
		to      wire.Addr
		message wire.Message
		heardBy []*world.Host
	}
	sent := func(from, to *world.Host, m wire.Message) frame { return frame{from, to.Addr, m, []*world.Host{to}} }
	lost := func(from, to *world.Host, m wire.Message) frame { return frame{from, to.Addr, m, nil} }
	broadcast := func(from *world.Host, m wire.Message, by ...*world.Host) frame {
		return frame{from, wire.Broadcast, m, by}
	}

	// Each case brings the reader piece 0, and has it complete the body.
	for name, c := range map[string]struct {
		frames []frame
		wasted time.Duration
	}{
		"relayed":            {[]frame{sent(ap, relay, piece(0)), sent(relay, reader, piece(0))}, 0},
		"left at a relay":    {[]frame{sent(ap, relay, piece(0)), sent(ap, reader, piece(0))}, 1},
		"never completed":    {[]frame{sent(ap, relay, piece(0)), sent(relay, other, piece(0)), sent(ap, reader, piece(0))}, 2},
		"lost and repeated":  {[]frame{lost(ap, reader, piece(0)), sent(ap, reader, piece(0))}, 0},
		"lost on an old way": {[]frame{lost(relay, reader, piece(0)), sent(ap, reader, piece(0))}, 1},
		"received twice":     {[]frame{sent(ap, reader, piece(0)), sent(ap, reader, piece(0))}, 1},
		"in fragments":       {[]frame{sent(ap, relay, piece(0)), sent(relay, reader, head), sent(relay, reader, tail)}, 0},
		"broadcast":          {[]frame{broadcast(ap, piece(0), other, reader)}, 0},
		"broadcast missed":   {[]frame{broadcast(ap, piece(0), other), sent(ap, reader, piece(0))}, 1},
		"parity mends":       {[]frame{sent(ap, relay, piece(0)), broadcast(relay, parity, reader)}, 0},
		"parity to spare":    {[]frame{broadcast(ap, parity, reader), broadcast(ap, parity, reader)}, 1},
	} {
		w := newWaste()
		for _, f := range append(c.frames, sent(ap, reader, piece(1))) {
			w.begin(0, f.from.Addr, f.to, []portion{{f.message, 1}})
			w.charge(f.from.Addr, 1)
			for _, h := range f.heardBy {
				w.arrive(0, f.from.Addr, h)
			}
		}
		w.complete(0, reader.Addr, body)
		w.charge(ap.Addr, 1) // a retry after a lost ack
		if w.wasted() != c.wasted || int(w.spent) != len(c.frames)+2 {
			t.Errorf("%s: %d of %d attempts wasted, want %d of %d", name, w.wasted(), w.spent, c.wasted, len(c.frames)+2)
		}
	}
}

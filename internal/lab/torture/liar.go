package torture

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

const (
	// memory bounds the messages of each kind that a liar keeps.
	memory = 32
	// subtleTries is how many forgeries of a message a subtle liar tries in private.
	subtleTries = 2000
)

// liar is a member with the mesh key but not the AP's. Its engine is honest:
// the frames are rewritten as they leave, and sealed again.
type liar struct {
	r     *run
	host  *world.Host
	rng   dice
	share float64 // of its frames that it tampers with
	// subtle liars alter only signed messages, and only so that the signature fits.
	// Routes and reads go on working through them, so they get many chances.
	subtle bool

	heard   map[wire.Kind][][]byte // encoded, so that each use gets a copy
	kinds   []wire.Kind            // those in heard
	replies map[wire.Addr][]byte   // made up, and waiting for a frame to ride on
}

func newLiar(r *run, h *world.Host) *liar {
	return &liar{r: r, host: h, rng: r.dice("liar"), heard: map[wire.Kind][][]byte{}, replies: map[wire.Addr][]byte{}}
}

// overhear remembers what the liar receives, and answers questions meant for the AP.
func (l *liar) overhear(f medium.Frame) {
	_, p, err := l.r.Keys.Peek(f.From, f.To, f.Payload)
	if err != nil {
		return
	}
	for _, m := range parse(p.Messages) {
		l.remember(m)
		if l.subtle || !l.rng.chance(l.share) {
			continue
		}
		if reply := l.impersonate(m); reply != nil {
			l.replies[f.From] = wire.Append(nil, reply)
		}
	}
}

func (l *liar) remember(m wire.Message) {
	old := l.heard[wire.KindOf(m)]
	if old == nil {
		l.kinds = append(l.kinds, wire.KindOf(m))
	}
	if len(old) < memory {
		l.heard[wire.KindOf(m)] = append(old, wire.Append(nil, m))
	} else {
		old[l.rng.IntN(memory)] = wire.Append(nil, m)
	}
}

// recall returns an old message of a kind, or nil. It prefers a proof about key.
func (l *liar) recall(kind wire.Kind, key string) (m wire.Message) {
	for tries := min(len(l.heard[kind]), 6); tries > 0; tries-- {
		m = parse(pick(l.rng, l.heard[kind]...))[0]
		if keyOf(m) == key {
			break
		}
	}
	return m
}

// impersonate returns an old answer dressed up as the answer to m, or nil.
func (l *liar) impersonate(m wire.Message) wire.Message {
	var old wire.Message
	switch m := m.(type) {
	case *wire.Request:
		old = l.recall(wire.KindAck, m.Key)
	case *wire.PolicyRequest:
		old = l.recall(wire.KindPolicy, "")
	case *wire.SnapshotRequest:
		old = l.recall(wire.KindSnapshotReply, "")
	case *wire.TreeRequest:
		old = l.recall(wire.KindTreeReply, "")
	case *wire.CacheUpdate:
		old = l.recall(wire.KindCacheUpdateReply, "")
	}
	if old == nil {
		return nil
	}
	l.dress(old, m)
	*old.(wire.Routed).Track() = m.(wire.Routed).Track().Back()
	return old
}

// rewrite returns the frame to send in place of the engine's, or nil for none.
func (l *liar) rewrite(s engine.Send) []byte {
	if !l.rng.chance(l.share) {
		return s.Frame
	}
	key := l.r.Keys.For(l.host.Addr, s.To, s.Frame)
	header, p, err := seal.Peek(key, l.host.Addr, s.To, s.Frame)
	if err != nil || p.Challenge != nil {
		return s.Frame
	}
	lies := l.takeReplies(s.To)
	if lies == nil && !l.subtle && l.rng.chance(0.05) {
		l.r.tally.Lies++
		l.r.log("  LIE: the frame is dropped")
		return nil
	}
	for _, m := range parse(p.Messages) {
		if l.subtle {
			lies = l.appendSubtleLie(lies, m)
		} else {
			lies = l.appendLie(lies, m)
		}
	}
	if len(l.kinds) > 0 && !l.subtle && l.rng.chance(0.1) {
		lies = wire.Append(lies, l.recall(pick(l.rng, l.kinds...), ""))
	}
	aboutLink := !l.subtle && l.rng.chance(0.1)
	if aboutLink {
		p.More = true
		p.Timing = wire.Timing{PerFrame: pick(l.rng, wire.LeastTiming, time.Second), Loss: pick(l.rng, 0, 1.0), Backlogged: true}
	}
	if slices.Equal(lies, p.Messages) && !aboutLink {
		return s.Frame
	}
	p.Messages = lies
	s.Frame = seal.NewCipher(key, l.host.Addr, header.Index).Seal(s.To, header.Counter, &p)
	l.r.tally.Lies++
	if l.r.tracing() {
		l.r.log("  LIE: %s", l.r.Describe(l.host, s))
	}
	return s.Frame
}

func (l *liar) takeReplies(to wire.Addr) (replies []byte) {
	for _, h := range l.r.Hosts {
		if to == h.Addr || to == wire.Broadcast {
			replies = append(replies, l.replies[h.Addr]...)
			delete(l.replies, h.Addr)
		}
	}
	return replies
}

// parse returns no messages for bytes that do not decode.
func parse(b []byte) []wire.Message {
	messages, _ := wire.Parse(b)
	return messages
}

func keyOf(m wire.Message) string {
	if ack, ok := m.(*wire.Ack); ok && ack.Proof != nil {
		return ack.Proof.Key
	}
	return ""
}

package torture

import (
	"reflect"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/seal"
	"github.com/meshcache/meshcache/internal/wire"
)

// memory bounds the messages of each kind that a liar keeps.
const memory = 32

// liar is a member with the mesh key but not the AP's. Its engine is honest:
// the frames are rewritten as they leave, and sealed again.
type liar struct {
	r     *run
	host  *world.Host
	rng   dice
	share float64 // of its frames that it tampers with

	heard   map[wire.Kind][][]byte // encoded, so that each use gets a copy
	kinds   []wire.Kind            // those in heard
	replies map[wire.Addr][]byte   // made up, and waiting for a frame to ride on
}

func newLiar(r *run, h *world.Host) *liar {
	return &liar{r: r, host: h, rng: r.dice("liar"), heard: map[wire.Kind][][]byte{}, replies: map[wire.Addr][]byte{}}
}

// overhear remembers what the liar receives, and answers questions meant for the AP.
func (l *liar) overhear(f medium.Frame) {
	_, p, err := seal.Peek(l.r.Mesh, f.From, f.To, f.Payload)
	if err != nil {
		return
	}
	for _, m := range parse(p.Messages) {
		l.remember(m)
		if !l.rng.chance(l.share) {
			continue
		}
		if reply := l.impersonate(m); reply != nil {
			l.replies[f.From] = wire.Append(nil, reply)
		}
	}
}

func (l *liar) remember(m wire.Message) {
	old := l.heard[m.Kind()]
	if old == nil {
		l.kinds = append(l.kinds, m.Kind())
	}
	if len(old) < memory {
		l.heard[m.Kind()] = append(old, wire.Append(nil, m))
	} else {
		old[l.rng.IntN(memory)] = wire.Append(nil, m)
	}
}

// recall returns an old message of a kind, or nil. It prefers a proof about key.
func (l *liar) recall(kind wire.Kind, key string) (m wire.Message) {
	for tries := min(len(l.heard[kind]), 6); tries > 0; tries-- {
		if m = parse(pick(l.rng, l.heard[kind]...))[0]; keyOf(m) == key {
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
	header, p, err := seal.Peek(l.r.Mesh, l.host.Addr, s.To, s.Frame)
	if err != nil || p.Challenge != nil {
		return s.Frame
	}
	lies := l.takeReplies(s.To)
	if lies == nil && l.rng.chance(0.05) {
		l.r.tally.Lies++
		l.r.log("  LIE: the frame is dropped")
		return nil
	}
	for _, m := range parse(p.Messages) {
		lies = l.appendLie(lies, m)
	}
	if len(l.kinds) > 0 && l.rng.chance(0.1) {
		lies = wire.Append(lies, l.recall(pick(l.rng, l.kinds...), ""))
	}
	if slices.Equal(lies, p.Messages) {
		return s.Frame
	}
	p.Messages = lies
	s.Frame = seal.NewCipher(l.r.Mesh, l.host.Addr, header.Index).Seal(s.To, header.Counter, &p)
	if l.r.tally.Lies++; l.r.tracing() {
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

// appendLie writes something in place of m. Most lies know nothing of m's
// kind, so a new kind of message is replayed and altered like the others.
func (l *liar) appendLie(b []byte, m wire.Message) []byte {
	switch l.rng.IntN(10) {
	case 0:
		return b // the hop acknowledges it, and it is never passed on
	case 1:
		encoded := wire.Append(nil, m)
		encoded[l.rng.IntN(len(encoded))] ^= 1 << l.rng.IntN(8)
		return append(b, encoded...)
	case 2, 3, 4:
		if old := l.recall(m.Kind(), keyOf(m)); old != nil {
			l.dress(old, m)
			m = old
		}
	case 5, 6:
		l.alter(reflect.ValueOf(m).Elem())
	case 7, 8:
		l.falsify(m)
	}
	return wire.Append(b, m)
}

// dress gives old the trail and the nonce of m, so that it reaches m's reader.
func (l *liar) dress(old, m wire.Message) {
	to, from := reflect.ValueOf(old).Elem(), reflect.ValueOf(m).Elem()
	for _, name := range []string{"Trail", "Nonce", "Tag", "Index"} {
		if a, b := to.FieldByName(name), from.FieldByName(name); a.IsValid() && b.IsValid() && a.Type() == b.Type() {
			a.Set(b)
		}
	}
	if ack, ok := old.(*wire.Ack); ok && ack.Proof != nil && l.rng.chance(0.3) {
		ack.Proof.Nonce = ack.Nonce
	}
}

// alter changes one field somewhere in v.
func (l *liar) alter(v reflect.Value) {
	switch {
	case !v.CanSet():
	case v.Kind() == reflect.Struct && v.NumField() > 0:
		l.alter(v.Field(l.rng.IntN(v.NumField())))
	case v.Kind() == reflect.Pointer && !v.IsNil():
		l.alter(v.Elem())
	case v.Kind() == reflect.Slice && v.Len() > 0 && l.rng.chance(0.3):
		v.SetLen(v.Len() - 1)
	case (v.Kind() == reflect.Slice || v.Kind() == reflect.Array) && v.Len() > 0:
		l.alter(v.Index(l.rng.IntN(v.Len())))
	case v.Kind() == reflect.Bool:
		v.SetBool(!v.Bool())
	case v.Kind() == reflect.String:
		v.SetString(pick(l.rng, l.r.workload.keys...))
	case v.Type() == reflect.TypeFor[time.Duration]():
		v.SetInt(int64(pick(l.rng, 0, time.Second, time.Hour, 1000*time.Hour)))
	case v.CanInt():
		v.SetInt(pick(l.rng, 0, v.Int()/2, v.Int()+1))
	case v.CanUint():
		v.SetUint(pick(l.rng, 0, v.Uint()-1, v.Uint()+1, l.rng.Uint64()))
	case v.CanFloat():
		v.SetFloat(v.Float() + l.rng.NormFloat64())
	}
}

// falsify tells the lie about m that would do the most harm if it were believed.
func (l *liar) falsify(m wire.Message) {
	switch m := m.(type) {
	case *wire.Reply:
		m.Data[l.rng.IntN(len(m.Data))] ^= 0xff
	case *wire.Ack:
		if old, ok := l.recall(wire.KindAck, keyOf(m)).(*wire.Ack); ok && old.Proof != nil && m.Proof != nil {
			m.Proof.Meta = old.Proof.Meta
		}
	case *wire.Request:
		m.Accept, m.MaxAge = wire.Recent, wire.Forever
	case *wire.Hello:
		l.boast(&m.Beacon)
	case *wire.HelloAck:
		l.boast(&m.Beacon)
	case *wire.LocUpdate:
		l.boast(&m.Beacon)
	case *wire.SeqReply:
		l.boast(&m.Beacon)
	case *wire.SeqRequest:
		m.Seq = l.rng.Uint32()
	default:
		l.alter(reflect.ValueOf(m).Elem())
	}
}

// boast claims a route that is too good to refuse.
func (l *liar) boast(b *wire.Beacon) {
	if b.Route == nil || l.rng.chance(0.2) {
		b.Route = &wire.Route{Epoch: wire.Epoch(l.rng.Uint64() | 1)}
	}
	b.Route.Hops, b.Route.Lifetime, b.Route.Blind = l.rng.IntN(2), wire.Forever, false
	b.Route.Seq += pick[uint32](l.rng, 0, 1, 1000, 1<<31-1, 1<<31)
}

// parse drops the error: the frames are an honest engine's.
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

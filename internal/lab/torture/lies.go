package torture

import (
	"reflect"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

// appendLie writes something in place of m. Most lies know nothing of m's
// kind, so a new kind of message is replayed and altered like the others.
func (l *liar) appendLie(b []byte, m wire.Message) []byte {
	lie := l.rng.IntN(14)
	if l.isUnrepeatable(wire.KindOf(m)) && (lie == 1 || lie >= 9) {
		lie = 5
	}
	switch lie {
	case 0:
		return b // the hop acknowledges it, and it is never passed on
	case 1:
		encoded := wire.Append(nil, m)
		encoded[l.rng.IntN(len(encoded))] ^= 1 << l.rng.IntN(8)
		return append(b, encoded...)
	case 2, 3, 4:
		if old := l.recall(wire.KindOf(m), keyOf(m)); old != nil {
			l.dress(old, m)
			m = old
		}
	case 5, 6:
		l.alter(reflect.ValueOf(m).Elem())
	case 7, 8:
		l.falsify(m)
	case 9, 10, 11, 12:
		forgery, _ := l.splice(m, pick(l.rng, 1, 8, 50))
		return append(b, forgery...)
	}
	return wire.Append(b, m)
}

// isUnrepeatable holds for the messages with bytes that no seed decides: see seal.Key.SealTo. Cutting those would make a run unrepeatable too.
func (l *liar) isUnrepeatable(k wire.Kind) bool {
	return l.r.team != nil && slices.Contains([]wire.Kind{wire.KindStatus, wire.KindCarried, wire.KindJoinReply, wire.KindFragment}, k)
}

// appendSubtleLie writes m as it is, unless a forgery can be found that its signature fits.
func (l *liar) appendSubtleLie(b []byte, m wire.Message) []byte {
	if signedPart(m) != nil && !l.isUnrepeatable(wire.KindOf(m)) {
		forgery, merit := l.splice(m, subtleTries)
		if merit == ambiguous || merit == verifies && l.rng.chance(0.2) {
			return append(b, forgery...)
		}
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
	case *wire.Parity:
		m.Data[l.rng.IntN(len(m.Data))] ^= 0xff
	case *wire.Ack:
		if old, ok := l.recall(wire.KindAck, keyOf(m)).(*wire.Ack); ok && old.Proof != nil && m.Proof != nil {
			// Either the proof or the layout is of another version.
			if m.Layout == nil || l.rng.chance(0.5) {
				m.Proof.Meta, m.Brief = old.Proof.Meta, old.Brief
			} else {
				m.Layout = old.Layout
			}
		}
		if m.Changes != nil {
			m.Changes.List = nil
		}
	case *wire.TreeReply:
		if m.Node != nil && len(m.Node.Rows) > 0 { // it hides an item
			m.Node.Rows = m.Node.Rows[1:]
		}
	case *wire.Offer:
		// It offers the latest that it has heard of, and may hold none of that.
		if news, ok := l.recall(wire.KindNews, "").(*wire.News); ok && news.Snapshot != nil {
			m.Snapshot = news.Snapshot
		}
	case *wire.IR:
		m.Changes.List = nil
	case *wire.UIR:
		m.Changes.List = nil
	case *wire.CacheUpdateReply:
		m.Valid, m.Changes.List = 1<<wire.MaxHeld-1, nil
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
	b.Route.Cost = pick(l.rng, 0, wire.CostUnit, wire.MaxCost)
	b.Route.Seq += pick[uint32](l.rng, 0, 1, 1000, 1<<31-1, 1<<31)
}

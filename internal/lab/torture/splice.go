package torture

import (
	"bytes"
	"encoding/binary"
	"reflect"
	"slices"

	"github.com/meshcache/meshcache/internal/wire"
)

// fields is an encoded message, cut where each field begins.
type fields [][]byte

func (f fields) encode(kind wire.Kind) []byte {
	body := bytes.Join(f, nil)
	return append(binary.AppendUvarint([]byte{byte(kind)}, uint64(len(body))), body...)
}

// splice returns bytes to send in place of m, which no encoder need be able to write.
//
// It knows nothing of any format. Like a real forger it tries its work out in
// private, and returns what comes nearest to being believed.
func (l *liar) splice(m wire.Message, tries int) ([]byte, merit) {
	genuine := wire.Append(nil, m)
	stock := omissions(genuine)
	if old := l.recall(wire.KindOf(m), keyOf(m)); old != nil && l.rng.chance(0.3) {
		stock = append(stock, wire.Fields(old))
	}
	if len(l.kinds) > 0 && l.rng.chance(0.1) {
		if kind := pick(l.rng, l.kinds...); !l.isUnrepeatable(kind) {
			stock = append(stock, wire.Fields(l.recall(kind, "")))
		}
	}
	best, bestMerit := genuine, useless
	for range tries {
		forgery := l.mangle(pick(l.rng, stock...), pick(l.rng, stock...)).encode(wire.KindOf(m))
		if merit := meritOf(forgery, m); merit >= bestMerit {
			best, bestMerit = forgery, merit
		}
		if bestMerit == ambiguous {
			break
		}
	}
	return best, bestMerit
}

// mangle makes one cut in a, and may take material from b.
func (l *liar) mangle(a, b fields) fields {
	a = slices.Clone(a)
	i := l.rng.IntN(len(a))
	switch l.rng.IntN(8) {
	case 0: // a flag is flipped
		if len(a[i]) > 0 {
			a[i] = slices.Clone(a[i])
			a[i][0] ^= 1 << l.rng.IntN(8)
		}
		return a
	case 1: // a field is dropped
		return slices.Delete(a, i, i+1)
	case 2: // or repeated
		return slices.Insert(a, i, a[i])
	case 3: // or comes from the other message
		return slices.Replace(a, i, i+l.rng.IntN(2), pick(l.rng, b...))
	}
	// The other message takes over, from about as far before its end.
	j := len(b) - (len(a) - i) + l.rng.IntN(3) - 1
	return append(a[:i], b[min(max(j, 0), len(b)):]...)
}

// omissions returns the fields of an encoded message, and of each message that
// lacks one of its optional parts or the end of one of its lists.
func omissions(encoded []byte) []fields {
	m := parse(encoded)[0]
	all := []fields{wire.Fields(m)}
	var walk func(v reflect.Value)
	without := func(v, less reflect.Value) {
		whole := reflect.ValueOf(v.Interface())
		v.Set(less)
		if encodable(m) {
			all = append(all, wire.Fields(m))
		}
		v.Set(whole)
	}
	walk = func(v reflect.Value) {
		switch {
		case v.Kind() == reflect.Struct:
			for i := range v.NumField() {
				walk(v.Field(i))
			}
		case v.Kind() == reflect.Pointer && !v.IsNil():
			without(v, reflect.Zero(v.Type()))
			walk(v.Elem())
		case v.Kind() == reflect.Slice && v.Len() > 0:
			without(v, reflect.Zero(v.Type()))
			without(v, v.Slice(0, v.Len()-1))
		}
	}
	walk(reflect.ValueOf(m).Elem())
	return all
}

// encodable is false for a message that has neither of two parts, one of which it must have.
func encodable(m wire.Message) bool {
	switch m := m.(type) {
	case *wire.Ack:
		return m.Proof != nil || m.Refusal != nil
	case *wire.Objection:
		return m.Proof != nil || m.Lineage != nil || m.Snapshot != nil
	}
	return true
}

// merit ranks forgeries.
type merit int

const (
	useless   merit = iota // it does not decode, or says what the genuine message says
	decodes                // to something else
	verifies               // and the signature, if there is one, still fits
	ambiguous              // and it says more than the encoder could have
)

func meritOf(forgery []byte, genuine wire.Message) merit {
	parsed := parse(forgery)
	if len(parsed) != 1 || reflect.DeepEqual(parsed[0], genuine) {
		return useless
	}
	forged, signed := signedPart(parsed[0]), signedPart(genuine)
	switch {
	case forged == nil || signed == nil:
		return decodes
	case *wire.SignatureOf(forged) != *wire.SignatureOf(signed) || !bytes.Equal(wire.Statement(forged), wire.Statement(signed)):
		return decodes
	case reflect.DeepEqual(parse(wire.Append(nil, parsed[0])), parsed):
		return verifies
	}
	return ambiguous
}

// signedPart returns the statement in m, or nil.
func signedPart(m wire.Message) wire.Signed {
	if ack, ok := m.(*wire.Ack); ok && ack.Proof != nil && ack.Witness == nil {
		return ack.Proof
	}
	signed, _ := m.(wire.Signed)
	return signed
}

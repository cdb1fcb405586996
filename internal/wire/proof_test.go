package wire

import (
	"bytes"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"
)

// alterEach changes the leaves of v one at a time, and calls check for each change.
func alterEach(t *testing.T, name string, v reflect.Value, check func(name string)) {
	old := reflect.New(v.Type()).Elem()
	old.Set(v)
	defer v.Set(old)
	switch kind := v.Kind(); {
	case v.Type() == reflect.TypeFor[Signature]() || v.Type() == reflect.TypeFor[Trail]():
		return // relays rewrite the trail
	case strings.HasSuffix(name, "Report.Hops"):
		return // and count the hops
	case kind == reflect.Struct:
		for i := range v.NumField() {
			alterEach(t, name+"."+v.Type().Field(i).Name, v.Field(i), check)
		}
		return
	case kind == reflect.Array:
		for i := range v.Len() {
			alterEach(t, name, v.Index(i), check)
		}
		return
	case kind == reflect.Slice:
		for i := range v.Len() {
			alterEach(t, name, v.Index(i), check)
		}
		v.Set(reflect.Append(v, reflect.Zero(v.Type().Elem())))
	case kind == reflect.Pointer && v.IsNil():
		v.Set(reflect.New(v.Type().Elem()))
	case kind == reflect.Pointer:
		alterEach(t, name, v.Elem(), check)
		v.SetZero()
	case kind == reflect.Bool:
		v.SetBool(!v.Bool())
	case kind == reflect.String:
		v.SetString(v.String() + "x")
	case v.Type() == reflect.TypeFor[time.Duration]():
		v.SetInt(v.Int() + int64(time.Second))
	case v.CanInt():
		v.SetInt(v.Int() ^ 1)
	case v.CanUint():
		v.SetUint(v.Uint() ^ 1)
	default:
		t.Fatalf("%s: cannot alter a %v", name, v.Type())
	}
	check(name)
}

func TestStatementsCoverEveryField(t *testing.T) {
	signed := []Signed{sampleProof()}
	for _, m := range samples() {
		if s, ok := m.(Signed); ok {
			signed = append(signed, s)
		}
	}
	labels := map[string]reflect.Type{}
	for _, s := range signed {
		if reply, ok := s.(*CacheUpdateReply); ok {
			reply.Held = []Held{{Key: "k", Tag: 1}}
		}
		v, genuine := reflect.ValueOf(s).Elem(), Statement(s)
		alterEach(t, v.Type().Name(), v, func(name string) {
			if bytes.Equal(Statement(s), genuine) {
				t.Errorf("%s is not signed", name)
			}
		})
		s.signature()[0]++
		if !bytes.Equal(Statement(s), genuine) {
			t.Errorf("the statement of a %v depends on its signature", v.Type())
		}
		label, _, _ := bytes.Cut(genuine, []byte{0})
		if v.Field(0).Type() == reflect.TypeFor[Report]() {
			v = v.Field(0) // an IR and a UIR say the same sort of thing
		}
		if other := labels[string(label)]; other != nil && other != v.Type() {
			t.Errorf("%v and %v share the label %q", other, v.Type(), label)
		}
		labels[string(label)] = v.Type()
	}
}

func TestProofRoundTrip(t *testing.T) {
	b := sampleProof().Append(nil)
	if got, err := ParseProof(b); err != nil || !reflect.DeepEqual(&got, sampleProof()) {
		t.Errorf("got %+v, %v", got, err)
	}
	for n := range b {
		if _, err := ParseProof(b[:n]); !errors.Is(err, ErrMalformed) {
			t.Errorf("cut to %d bytes: got %v", n, err)
		}
	}
}

func FuzzParseProof(f *testing.F) {
	f.Add(sampleProof().Append(nil))
	f.Fuzz(func(t *testing.T, b []byte) {
		p, err := ParseProof(b)
		if err != nil {
			return
		}
		if again, err := ParseProof(p.Append(nil)); err != nil || !reflect.DeepEqual(again, p) {
			t.Fatalf("%+v became %+v, %v", p, again, err)
		}
	})
}

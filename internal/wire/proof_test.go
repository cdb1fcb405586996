package wire

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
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
	case name == "Status.Carried" || name == "Status.Age":
		return // as carriers do the time
	case strings.HasSuffix(name, "Lineage.Unserved"):
		return // it is never sent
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
	labels := map[string]bool{}
	for _, s := range sampleStatements() {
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
		if labels[s.label()] {
			t.Errorf("two sorts of statement have the label %q", s.label())
		}
		labels[s.label()] = true
	}
}

// blankLike returns a new statement of the same sort.
func blankLike(s Signed) Signed { return reflect.New(reflect.TypeOf(s).Elem()).Interface().(Signed) }

func TestAStatementParsesAsItsOwnSortAlone(t *testing.T) {
	for _, s := range sampleStatements() {
		*s.signature() = Signature{}
		wantExact(t, Statement(s), s, func(b []byte) (Signed, error) {
			parsed := blankLike(s)
			return parsed, ParseStatement(b, parsed)
		})
		for _, other := range sampleStatements() {
			if other.label() != s.label() {
				wantMalformed(t, ParseStatement(Statement(s), blankLike(other)), "is not a "+other.label())
			}
		}
	}
}

func TestWhatIsStoredParsesExactly(t *testing.T) {
	wantExact(t, sampleProof().Append(nil), *sampleProof(), ParseProof)
	wantExact(t, sampleCertificate().Append(nil), *sampleCertificate(), ParseCertificate)
	wantExact(t, sampleRoster().Append(nil), *sampleRoster(), ParseRoster)
	wantExact(t, sampleCondition().Encode(), sampleCondition(), ParseCondition)
	wantExact(t, sampleWrite().Append(nil), *sampleWrite(), ParseWrite)
	wantExact(t, sampleReceipt().Append(nil), *sampleReceipt(), ParseWriteReceipt)
	wantExact(t, AppendChunks(nil, sampleChunks), sampleChunks, ParseChunks)
	refs := []Ref{sampleLayout().Root, sampleLayout().Root}
	wantExact(t, AppendManifest(nil, refs), refs, ParseManifest)
	wantExact(t, AppendProven(nil, sampleProof(), sampleLayout()), *sampleLayout(), func(b []byte) (Layout, error) {
		_, l, err := ParseProven(b)
		return l, err
	})
	_, err := ParseManifest(AppendManifest(nil, slices.Repeat(refs[:1], MaxRefs+1)))
	wantMalformed(t, err, "past the limit")
}

// fuzzOneEncoding checks that whatever parses is written back as it was, as a signature over it requires.
func fuzzOneEncoding(f *testing.F, rewrite func([]byte) ([]byte, error), seeds ...[]byte) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		again, err := rewrite(b)
		if err != nil && !errors.Is(err, ErrMalformed) || err == nil && !bytes.Equal(again, b) {
			t.Fatalf("%x became %x, %v", b, again, err)
		}
	})
}

func FuzzParseProof(f *testing.F) {
	fuzzOneEncoding(f, func(b []byte) ([]byte, error) {
		p, err := ParseProof(b)
		return p.Append(nil), err
	}, sampleProof().Append(nil))
}

func FuzzParseProven(f *testing.F) {
	fuzzOneEncoding(f, func(b []byte) ([]byte, error) {
		p, l, err := ParseProven(b)
		return AppendProven(nil, &p, &l), err
	}, AppendProven(nil, sampleProof(), sampleLayout()))
}

func FuzzParseListed(f *testing.F) {
	fuzzOneEncoding(f, func(b []byte) ([]byte, error) {
		s, row, err := ParseListed(b)
		return AppendListed(nil, &s, row), err
	}, AppendListed(nil, sampleSnapshot(), sampleLeaf().Rows[2]))
}

func FuzzParseCertificate(f *testing.F) {
	fuzzOneEncoding(f, func(b []byte) ([]byte, error) {
		ct, err := ParseCertificate(b)
		return ct.Append(nil), err
	}, sampleCertificate().Append(nil))
}

func FuzzParseStatement(f *testing.F) {
	var seeds [][]byte
	for _, s := range sampleStatements() {
		seeds = append(seeds, Statement(s))
	}
	fuzzOneEncoding(f, func(b []byte) (again []byte, err error) {
		for _, s := range sampleStatements() {
			parsed := blankLike(s)
			err = ParseStatement(b, parsed)
			if err == nil {
				return Statement(parsed), nil
			}
		}
		return nil, err
	}, seeds...)
}

func FuzzParseRoster(f *testing.F) {
	fuzzOneEncoding(f, func(b []byte) ([]byte, error) {
		r, err := ParseRoster(b)
		return r.Append(nil), err
	}, sampleRoster().Append(nil))
}

func FuzzParseWrite(f *testing.F) {
	fuzzOneEncoding(f, func(b []byte) ([]byte, error) {
		w, err := ParseWrite(b)
		return w.Append(nil), err
	}, sampleWrite().Append(nil))
}

func FuzzParseWriteReceipt(f *testing.F) {
	fuzzOneEncoding(f, func(b []byte) ([]byte, error) {
		r, err := ParseWriteReceipt(b)
		return r.Append(nil), err
	}, sampleReceipt().Append(nil))
}

func FuzzParseChunks(f *testing.F) {
	fuzzOneEncoding(f, func(b []byte) ([]byte, error) {
		chunks, err := ParseChunks(b)
		return AppendChunks(nil, chunks), err
	}, AppendChunks(nil, sampleChunks))
}

func FuzzParseCondition(f *testing.F) {
	fuzzOneEncoding(f, func(b []byte) ([]byte, error) {
		c, err := ParseCondition(b)
		return encode(nil, c.fields), err
	}, sampleCondition().Encode())
}

func TestAConditionLeavesOutThePinsThatDoNotFit(t *testing.T) {
	c := sampleCondition()
	c.Pins = slices.Repeat([]PinCondition{{Name: letters(1000)}}, 96)
	got, err := ParseCondition(c.Encode())
	if err != nil || len(got.Pins) != 3 {
		t.Errorf("got %d pins, and %v", len(got.Pins), err)
	}
}

package wire

import (
	"encoding/binary"
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/item"
)

func fieldsOf(m Message) []byte {
	var c codec
	m.fields(&c)
	return c.buf
}

func wrap(kind Kind, fields []byte) []byte {
	return append(binary.AppendUvarint([]byte{byte(kind)}, uint64(len(fields))), fields...)
}

func wantParse(t *testing.T, b []byte, want ...Message) {
	t.Helper()
	if got, err := Parse(b); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%v: got %+v, %v; want %+v", want[0].kind(), got, err, want[0])
	}
}

// runsToEnd reports whether the last field of m takes all that follows.
func runsToEnd(m Message) bool {
	return slices.Contains([]Kind{KindReply, KindFragment, KindTrain, KindPadding}, m.kind())
}

func TestEveryKindHasASample(t *testing.T) {
	for k, entry := range kinds {
		if entry.blank == nil {
			continue
		}
		if got := entry.blank().kind(); got != Kind(k) {
			t.Errorf("the table makes a %v for %v", got, Kind(k))
		}
		if !slices.ContainsFunc(samples(), func(m Message) bool { return m.kind() == Kind(k) }) {
			t.Errorf("%v has no sample", Kind(k))
		}
	}
}

func TestRoundTrip(t *testing.T) {
	var all []byte
	for i, m := range samples() {
		wantParse(t, Append(nil, m), samples()[i])
		all = Append(all, m)
	}
	wantParse(t, all, samples()...)
}

func TestLengthsOfEveryWidth(t *testing.T) {
	for _, n := range []int{127, 128, 16383, 16384, MaxMessage} {
		m := &Fragment{Count: 1, Data: make([]byte, n-4)}
		wantParse(t, Append(Append(nil, m), &Hello{}), m, &Hello{})
	}
}

func TestLimitsAreRefused(t *testing.T) {
	long := func(n int) string { return strings.Repeat("x", n+1) }
	proof := func(m item.Meta) Message { return &Ack{Proof: &Proof{Meta: m}} }
	ask := func(size int64, runs ...Run) Message { return &Confirm{Key: "k", Size: size, Runs: runs} }
	for name, m := range map[string]Message{
		"empty key":          &Request{},
		"long key":           &Request{Key: long(item.MaxKey)},
		"key not UTF-8":      &Request{Key: "\xff"},
		"unknown search":     &Request{Key: "k", Search: 200},
		"far reach":          &Request{Key: "k", Search: SS, Reach: MaxHops + 1},
		"many copies":        &Request{Key: "k", Copies: make([]Copy, MaxHops+2)},
		"long trail":         &SeqRequest{Trail: Trail{Behind: make(Path, MaxHops+1)}},
		"long route":         &Hello{Beacon: Beacon{Route: &Route{Hops: MaxHops + 1}}},
		"negative hops":      &Hello{Beacon: Beacon{Route: &Route{Hops: -1}}},
		"long settings":      &Policy{Settings: make([]byte, MaxSettings+1)},
		"long reason":        &Ack{Refusal: &Refusal{Reason: long(MaxReason)}},
		"long type":          proof(item.Meta{Key: "k", Type: long(item.MaxType)}),
		"large body":         proof(item.Meta{Key: "k", Size: item.MaxBody + 1}),
		"empty run":          ask(1, Run{}),
		"run past the body":  ask(PieceLen, Run{First: 1, Count: 1}),
		"too much asked":     ask(item.MaxWhole, Run{Count: MaxAsk}, Run{Count: 1}),
		"empty piece":        &Reply{},
		"long piece":         &Reply{Data: make([]byte, PieceLen+1)},
		"piece past any end": &Reply{Index: maxPieces, Data: []byte{0}},
		"empty fragment":     &Fragment{Count: 1},
		"fragment past end":  &Fragment{Index: 2, Count: 2, Data: []byte{0}},
		"many fragments":     &Fragment{Count: MaxFragments + 1, Data: []byte{0}},
		"long message":       &Fragment{Count: 1, Data: make([]byte, MaxMessage)},
	} {
		if _, err := Parse(Append(nil, m)); !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), m.kind().String()) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	offTheGlobe := fieldsOf(&Hello{Beacon: Beacon{Motion: &geo.Motion{}}})
	offTheGlobe[1] = 0x7f
	if _, err := Parse(wrap(KindHello, offTheGlobe)); !errors.Is(err, ErrMalformed) {
		t.Errorf("latitude 213: got %v", err)
	}
}

func TestTheFormatCanGrow(t *testing.T) {
	const unknown Kind = 200
	for _, m := range samples() {
		wantParse(t, slices.Concat(wrap(unknown, []byte{0xff}), Append(nil, m), wrap(KindProbe, nil)), m)
		if !runsToEnd(m) {
			wantParse(t, wrap(m.kind(), append(fieldsOf(m), 0xff, 0xff)), m)
		}
	}
	gone := &Gone{Tag: 5, Replaced: true}
	wantParse(t, wrap(KindGone, append(binary.AppendUvarint(nil, 1<<40|1), fieldsOf(gone)[1:]...)), gone)
	if got := unknown.String(); got != "kind_200" {
		t.Errorf("an unknown kind is called %q", got)
	}
}

func TestTruncationIsRefused(t *testing.T) {
	for _, m := range samples() {
		whole, fields := Append(nil, m), fieldsOf(m)
		for n := 1; n < len(whole); n++ {
			if _, err := Parse(whole[:n]); !errors.Is(err, ErrMalformed) {
				t.Fatalf("%v cut to %d bytes: got %v", m.kind(), n, err)
			}
		}
		for n := range fields {
			if _, err := Parse(wrap(m.kind(), fields[:n])); err == nil && !runsToEnd(m) {
				t.Fatalf("%v passes with %d of %d bytes of fields", m.kind(), n, len(fields))
			}
		}
	}
}

func TestDurationsRoundDown(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := time.Duration(rapid.Int64Range(math.MinInt64, math.MaxInt64-1).Draw(t, "d"))
		got, err := Parse(Append(nil, &Request{Key: "k", Accept: Recent, MaxAge: d}))
		if want := min(max(d, 0), longest).Truncate(time.Millisecond); err != nil || got[0].(*Request).MaxAge != want {
			t.Fatalf("got %+v, %v; want %v", got, err, want)
		}
	})
}

func TestMotionIsKeptToACentimetreOrClamped(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		within := func(limit float64) float64 { return rapid.Float64Range(-limit, limit).Draw(t, "value") }
		m := geo.Motion{Point: geo.Point{Lat: within(90), Lon: within(180)}, Velocity: geo.Vec{East: within(1000)}, Error: math.Abs(within(1000))}
		parsed, err := Parse(Append(nil, &Hello{Beacon: Beacon{Motion: &m}}))
		if err != nil {
			t.Fatal(err)
		}
		got := parsed[0].(*Hello).Motion
		if m.To(got.Point).Len() > 0.01 || math.Abs(got.Velocity.East-max(-327, min(327, m.Velocity.East))) > 0.01 || math.Abs(got.Error-min(m.Error, 255)) > 0.5 {
			t.Fatalf("%+v became %+v", m, *got)
		}
	})
}

func TestTrail(t *testing.T) {
	var trail Trail
	for i := range byte(MaxHops) {
		if !trail.Arrive(Addr{i}, Addr{i + 1}) {
			t.Fatalf("hop %d is refused", i+1)
		}
		if trail.Arrive(Addr{i + 1}, Addr{0}) {
			t.Fatal("a message may come back to where it began")
		}
	}
	if trail.Arrive(Addr{MaxHops}, Addr{99}) {
		t.Error("a message may go past the hop limit")
	}
	next, rest := trail.Back().Ahead.Pop()
	_ = append(rest, Addr{77})
	if last := (Addr{MaxHops - 1}); next != last || len(rest) != MaxHops-1 || trail.Behind[MaxHops-1] != last {
		t.Errorf("the way back is %v and then %v, of %v", next, rest, trail.Behind)
	}
}

func FuzzParse(f *testing.F) {
	for _, m := range samples() {
		f.Add(Append(nil, m))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		messages, err := Parse(b)
		if err != nil && !errors.Is(err, ErrMalformed) {
			t.Fatal(err)
		}
		for _, m := range messages {
			wantParse(t, Append(nil, m), m) // a relay must be able to pass it on
		}
	})
}

func TestContradictionsAreRefused(t *testing.T) {
	// edit encodes m, and then puts bytes in place of some of its fields.
	edit := func(m Message, edits map[int][]byte) []byte {
		fields := Fields(m)
		for i, b := range edits {
			fields[i] = b
		}
		return wrap(m.kind(), slices.Concat(fields...))
	}
	// The fields of these acks: 0 flags, 1 and 2 trail, 3 nonce, and then the changes, if any, and the proof.
	brief := &Ack{Brief: true, Proof: &Proof{}}
	listed := &Ack{Brief: true, Proof: &Proof{}, Changes: &Changes{}}
	whole := &Proof{Meta: item.Meta{Key: "k", Absent: true}, Nonce: 1}
	for problem, b := range map[string][]byte{
		"digest beside the changes": edit(listed, map[int][]byte{6: {0b1000}, 8: append([]byte{0}, make([]byte, len(Digest{}))...)}),
		"brief proof is of an":      edit(brief, map[int][]byte{4: {0b1}}),
		"field that is zero":        edit(brief, map[int][]byte{4: {0b10}, 6: {0, 1}}),
		"padded with zeros":         edit(brief, map[int][]byte{6: {0x80, 0}}),
		"no hops away":              edit(brief, map[int][]byte{0: {0b1000010}, 8: {0, 0, 0}}),
		"has the asker's nonce":     edit(&Ack{Proof: whole}, map[int][]byte{3: {7: 1}}),
		"shortened for the asker":   edit(&Ack{Proof: whole, Changes: &Changes{}}, nil),
		"flags of a proof":          edit(&Ack{Refusal: &Refusal{}, Offer: true}, nil),
		"limit on lag, and none":    edit(&Request{Key: "k", MaxLag: time.Second}, map[int][]byte{0: {0b1100}}),
	} {
		if _, err := Parse(b); !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), problem) {
			t.Errorf("%s: got %v", problem, err)
		}
	}
	numbered := Packet{Challenge: &Challenge{}, Reliable: true}
	if _, err := ParsePacket(numbered.Append(nil)); !errors.Is(err, ErrMalformed) {
		t.Errorf("a reliable challenge: got %v", err)
	}
}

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
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/nodename"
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

func wantMalformed(t *testing.T, err error, problem string) {
	t.Helper()
	if !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), problem) {
		t.Errorf("want an error with %q, got %v", problem, err)
	}
}

// wantExact checks that b parses as want, and that nothing shorter or longer parses.
func wantExact[T any](t *testing.T, b []byte, want T, parse func([]byte) (T, error)) {
	t.Helper()
	if got, err := parse(b); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%+v came back as %+v, %v", want, got, err)
	}
	for n := range b {
		if _, err := parse(b[:n]); !errors.Is(err, ErrMalformed) {
			t.Fatalf("%+v, cut to %d bytes: got %v", want, n, err)
		}
	}
	_, err := parse(append(slices.Clip(b), 0))
	wantMalformed(t, err, "past its last field")
}

// runsToEnd reports whether the last field of m takes all that follows.
func runsToEnd(m Message) bool {
	return slices.Contains([]Kind{KindReply, KindFragment, KindPadding}, m.kind())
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

func TestEachListTakesItsBoundAndNoMore(t *testing.T) {
	for name, c := range map[string]struct {
		bound int
		make  func(n int) Message
	}{
		"trail":  {MaxHops, func(n int) Message { return &Register{Trail: Trail{Ahead: make(Path, n)}} }},
		"copies": {MaxCopies, func(n int) Message { return &Request{Key: "k", Copies: make([]Copy, n)} }},
		"marks":  {MaxMarks, func(n int) Message { return &Holdings{Marks: make([]Mark, n)} }},
		"runs":   {MaxAsk, func(n int) Message { return &Shared{Runs: slices.Repeat([]Run{{0, 1}}, n)} }},
		"held":   {MaxHeld, func(n int) Message { return &CacheUpdate{Held: slices.Repeat([]Held{{Key: "k"}}, n)} }},
		"changes": {MaxChanges, func(n int) Message {
			return &IR{Report{Changes: Changes{List: make([]Change, n)}}}
		}},
		"lineages": {history.MaxMounts, func(n int) Message { return &Policy{Lineages: make([]Lineage, n)} }},
		"predecessors": {history.MaxPredecessors, func(n int) Message {
			return &Objection{Lineage: &Lineage{Lineage: history.Lineage{Predecessors: make([]history.Database, n)}}}
		}},
		"settings": {MaxSettings, func(n int) Message { return &Policy{Settings: make([]byte, n)} }},
		"piece":    {PieceLen, func(n int) Message { return &Reply{Data: make([]byte, n)} }},
		"message":  {MaxMessage, func(n int) Message { return &Padding{make([]byte, n)} }},
		"key":      {item.MaxKey, func(n int) Message { return &Request{Key: letters(n)} }},
		"name":     {nodename.Max, func(n int) Message { return &Status{Name: letters(n)} }},
		"rosters":  {MaxRosters, func(n int) Message { return &JoinReply{Rosters: make([]Roster, n)} }},
		"carried":  {MaxCarried, func(n int) Message { return &Carried{List: make([]CarriedStatus, n)} }},
		"reason":   {MaxReason, func(n int) Message { return &Ack{Refusal: &Refusal{Reason: letters(n)}} }},
		"type": {item.MaxType, func(n int) Message {
			return &Ack{Proof: &Proof{Meta: item.Meta{Key: "k", Type: letters(n)}}}
		}},
		"prefix": {item.MaxKey, func(n int) Message { return &Objection{Prefix: letters(n), Lineage: &Lineage{}} }},
		"a lineage's prefix": {item.MaxKey, func(n int) Message {
			return &Objection{Lineage: &Lineage{Lineage: history.Lineage{Prefix: letters(n)}}}
		}},
	} {
		t.Run(name, func(t *testing.T) {
			m := c.make(c.bound)
			wantParse(t, Append(nil, m), m)
			_, err := Parse(Append(nil, c.make(c.bound+1)))
			wantMalformed(t, err, m.kind().String())
		})
	}
}

func letters(n int) string { return strings.Repeat("x", n) }

func TestBadValuesAreRefused(t *testing.T) {
	ask := func(size int64, runs ...Run) Message { return &Confirm{Key: "k", Size: size, Runs: runs} }
	rooted := func(size int64, root Ref) Message {
		return &Ack{Proof: &Proof{Meta: item.Meta{Key: "k", Size: size}}, Layout: &Layout{Root: root}}
	}
	for name, m := range map[string]Message{
		"empty key":          &Request{},
		"key not UTF-8":      &Request{Key: "\xff"},
		"unknown search":     &Request{Key: "k", Search: Direct + 1},
		"unknown accept":     &Request{Key: "k", Accept: Exact + 1},
		"far reach":          &Request{Key: "k", Search: SS, Reach: MaxHops + 1},
		"many answers":       &Searched{Answers: MaxAnswers + 1},
		"long route":         &Hello{Beacon: Beacon{Route: &Route{Hops: MaxHops + 1}}},
		"negative hops":      &Hello{Beacon: Beacon{Route: &Route{Hops: -1}}},
		"large body":         &Ack{Proof: &Proof{Meta: item.Meta{Key: "k", Size: item.MaxBody + 1}}},
		"tall tree":          rooted(9, Ref{Size: 1, Height: MaxHeight + 1}),
		"empty root":         rooted(9, Ref{}),
		"chunk that grew":    rooted(9, Ref{Size: 10}),
		"long chunk":         rooted(MaxChunk+1, Ref{Size: 1}),
		"large bundle":       ask(MaxBundle+1, Run{Count: 1}),
		"far within":         &Confirm{Key: "k", Bundle: item.Hash{1}, Within: MaxBundle + 1},
		"empty run":          ask(1, Run{}),
		"run past the body":  ask(PieceLen, Run{First: 1, Count: 1}),
		"too much asked":     ask(MaxBundle, Run{Count: MaxAsk}, Run{Count: 1}),
		"empty piece":        &Reply{},
		"piece past any end": &Reply{Index: maxPieces, Data: []byte{0}},
		"short parity":       &Parity{Group: Run{Count: 1}, LastLen: 1, Data: []byte{0}},
		"wide parity":        &Parity{Group: Run{Count: MaxGroup + 1}, LastLen: 1, Data: make([]byte, PieceLen)},
		"empty fragment":     &Fragment{Count: 1},
		"fragment past end":  &Fragment{Index: 2, Count: 2, Data: []byte{0}},
		"many fragments":     &Fragment{Count: MaxFragments + 1, Data: []byte{0}},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := Parse(Append(nil, m))
			wantMalformed(t, err, m.kind().String())
		})
	}
	offTheGlobe := fieldsOf(&Hello{Beacon: Beacon{Motion: &geo.Motion{}}})
	offTheGlobe[1] = 0x7f
	_, err := Parse(wrap(KindHello, offTheGlobe))
	wantMalformed(t, err, "past the limit of 90")
}

func TestWhatIsUnknownIsRefused(t *testing.T) {
	for k, entry := range kinds {
		if entry.blank == nil {
			_, err := Parse(slices.Concat(Append(nil, &Hello{}), wrap(Kind(k), nil)))
			wantMalformed(t, err, "no message of kind")
		}
	}
	_, err := Parse(edit(&Gone{}, map[int][]byte{0: {0b10}}))
	wantMalformed(t, err, "past the limit of 1")
}

func TestAMessageIsNoShorterAndNoLonger(t *testing.T) {
	for _, m := range samples() {
		whole := Append(nil, m)
		for n := 1; n < len(whole); n++ {
			if _, err := Parse(whole[:n]); !errors.Is(err, ErrMalformed) {
				t.Fatalf("%v cut to %d bytes: got %v", m.kind(), n, err)
			}
		}
		parseFields := func(fields []byte) ([]Message, error) { return Parse(wrap(m.kind(), fields)) }
		if !runsToEnd(m) {
			wantExact(t, fieldsOf(m), []Message{m}, parseFields)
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
		m := geo.Motion{
			Point:    geo.Point{Lat: within(90), Lon: within(180)},
			Velocity: geo.Vec{East: within(1000)}, Error: math.Abs(within(1000)),
		}
		parsed, err := Parse(Append(nil, &Hello{Beacon: Beacon{Motion: &m}}))
		if err != nil {
			t.Fatal(err)
		}
		got := parsed[0].(*Hello).Motion
		speedError := math.Abs(got.Velocity.East - max(-327, min(327, m.Velocity.East)))
		if m.To(got.Point).Len() > 0.01 || speedError > 0.01 || math.Abs(got.Error-min(m.Error, 255)) > 0.5 {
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

// edit encodes m, and then puts bytes in place of some of its fields.
func edit(m Message, edits map[int][]byte) []byte {
	fields := Fields(m)
	for i, b := range edits {
		fields[i] = b
	}
	return wrap(m.kind(), slices.Concat(fields...))
}

func TestContradictionsAreRefused(t *testing.T) {
	// The fields of these acks: 0 flags, 1 and 2 trail, 3 nonce, and then the changes, if any, and the proof.
	brief := &Ack{Brief: true, Proof: &Proof{}}
	listed := &Ack{Brief: true, Proof: &Proof{}, Changes: &Changes{}}
	whole := &Proof{Meta: item.Meta{Key: "k", Absent: true}, Nonce: 1}
	within := &Confirm{Key: "k", Bundle: item.Hash{1}}
	type edits = map[int][]byte
	for _, c := range []struct {
		problem string
		message Message
		edits
	}{
		{"digest beside the changes", listed, edits{6: {0b1000}, 8: make([]byte, 1+len(Digest{}))}},
		{"brief proof is of an", brief, edits{4: {0b1}}},
		{"field that is zero", brief, edits{4: {0b10}, 6: {0, 1}}},
		{"padded with zeros", brief, edits{6: {0x80, 0}}},
		{"no hops away", brief, edits{0: {0b1000010}, 8: {0, 0, 0}}},
		{"brief ack has a layout", brief, edits{0: {0x82, 1}}},
		{"half a position", brief, edits{4: {0b1000000}, 6: make([]byte, 1+8+1+1)}},
		{"half a position", &Ack{Brief: true, Proof: &Proof{Position: history.Position{Seen: 1}}}, nil},
		{"has the asker's nonce", &Ack{Proof: whole}, edits{3: {7: 1}}},
		{"shortened for the asker", &Ack{Proof: whole, Changes: &Changes{}}, nil},
		{"flags of a proof", &Ack{Refusal: &Refusal{}, Offer: true}, nil},
		{"flags of a proof", &Ack{Refusal: &Refusal{}, Lineage: &Lineage{}}, nil},
		{"limit on lag, and none", &Request{Key: "k", MaxLag: time.Second}, edits{0: {0b1100}}},
		{"none beside its path", &Request{Key: "k"}, edits{0: {0b10000}}},
		{"not what its flags say", &Request{Key: "k"}, edits{0: {0x80, 2}}},
		{"within no bundle", within, edits{7: make([]byte, len(item.Hash{}))}},
	} {
		_, err := Parse(edit(c.message, c.edits))
		wantMalformed(t, err, c.problem)
	}
}

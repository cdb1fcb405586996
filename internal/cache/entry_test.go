package cache

import (
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

func largestEntry() *Entry {
	meta := item.Meta{
		Key: strings.Repeat("k", item.MaxKey), Version: math.MaxUint64, Size: item.MaxBody,
		Type: strings.Repeat("t", item.MaxType), Hash: item.Hash{1},
	}
	at := history.Position{Generation: history.Generation{Database: 7, Number: math.MaxUint32, Tag: 8}, Seen: 1 << 55}
	stamp := wire.Stamp{Epoch: 2, At: 400_000 * time.Hour}
	return &Entry{
		proof:  wire.Proof{Meta: meta, Position: at, Stamp: stamp, Nonce: 3, Sig: wire.Signature{63: 4}},
		layout: &wire.Layout{Body: meta.Hash, Root: wire.Ref{Size: 900, Span: meta.Size, Height: 3}},
		AsOf:   -5, Replaced: true, use: use{used: 6},
	}
}

func TestNoteRoundTrip(t *testing.T) {
	absent := &Entry{proof: wire.Proof{Meta: item.Meta{Key: "k", Absent: true}}, AsOf: Undated}
	for _, e := range []*Entry{largestEntry(), absent} {
		note := e.Note(BootID{1})
		if len(note) > noteLen(e.Meta) {
			t.Errorf("a note of %d bytes is past its bound of %d", len(note), noteLen(e.Meta))
		}
		if got, err := ParseNote(note, BootID{1}); err != nil || !reflect.DeepEqual(got, e) {
			t.Errorf("got %+v, %v", got, err)
		}
		e.AsOf = Undated
		if got, err := ParseNote(note, BootID{2}); err != nil || !reflect.DeepEqual(got, e) {
			t.Errorf("after a reboot: got %+v, %v", got, err)
		}
	}
}

func TestBadNotesAreRefused(t *testing.T) {
	note := largestEntry().Note(BootID{})
	for n := range note {
		if _, err := ParseNote(note[:n], BootID{}); err == nil {
			t.Fatalf("a note passes with %d of %d bytes", n, len(note))
		}
	}
	note[0] = nodeNote + 1
	if _, err := ParseNote(note, BootID{}); err == nil || !strings.Contains(err.Error(), "kind") {
		t.Errorf("a later format: got %v", err)
	}
}

func TestSupersedes(t *testing.T) {
	// entry is a version in a generation, where zero stands for a copy that a release has stored.
	entry := func(generation uint32, version uint64, epoch wire.Epoch, at time.Duration, asOf clock.Time) *Entry {
		e := entryOf("k", 1, byte(version))
		e.Version, e.Stamp, e.AsOf = version, wire.Stamp{Epoch: epoch, At: at}, asOf
		if generation > 0 {
			e.Position.Generation = history.Generation{Database: 1, Number: generation, Tag: generation}
		}
		return e
	}
	for name, c := range map[string]struct{ later, earlier *Entry }{
		"versions decide, whatever the ages": {entry(1, 2, 1, 1, Undated), entry(1, 1, 2, 9, 9)},
		"a restored database counts anew":    {entry(2, 1, 2, 1, Undated), entry(1, 9, 1, 2, 9)},
		"a later confirmation":               {entry(1, 1, 1, 2, 1), entry(1, 1, 1, 1, 2)},
		"a confirmation that has an age":     {entry(1, 1, 2, 1, 1), entry(1, 1, 1, 9, Undated)},
		"a release's copy is the earliest":   {entry(1, 1, 2, 1, Undated), entry(0, 9, 1, 9, 9)},
		"of two of those, one AP's clock":    {entry(0, 1, 1, 2, Undated), entry(0, 2, 1, 1, Undated)},
	} {
		if !c.later.Supersedes(c.earlier) || c.earlier.Supersedes(c.later) || c.later.Supersedes(c.later) {
			t.Errorf("%s: the order is wrong", name)
		}
	}
	foreign := entry(2, 9, 2, 9, 9)
	foreign.Position.Database = 3
	for name, c := range map[string][2]*Entry{
		"two databases":                    {entry(1, 1, 1, 1, 1), foreign},
		"a release's copies from two runs": {entry(0, 1, 1, 1, Undated), entry(0, 9, 2, 9, 9)},
	} {
		if c[0].Supersedes(c[1]) || c[1].Supersedes(c[0]) {
			t.Errorf("%s have an order", name)
		}
	}
}

func FuzzParseNote(f *testing.F) {
	f.Add(entryOf("k", 1, 1).Note(BootID{}))
	f.Add(chunkedEntry("k", 1, newGrove().roots[2]).Note(BootID{}))
	f.Fuzz(func(t *testing.T, note []byte) {
		e, err := ParseNote(note, BootID{})
		if err != nil {
			return
		}
		if again, err := ParseNote(e.Note(BootID{}), BootID{}); err != nil || !reflect.DeepEqual(again, e) {
			t.Fatalf("%+v became %+v, %v", e, again, err)
		}
	})
}

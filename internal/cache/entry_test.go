package cache

import (
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

func largestEntry() *Entry {
	meta := item.Meta{Key: strings.Repeat("k", item.MaxKey), Version: math.MaxUint64, Size: item.MaxWhole, Type: strings.Repeat("t", item.MaxType), Hash: item.Hash{1}}
	stamp := wire.Stamp{Epoch: 2, At: 400_000 * time.Hour}
	return &Entry{proof: wire.Proof{Meta: meta, Stamp: stamp, Nonce: 3, Sig: wire.Signature{63: 4}}, AsOf: -5, Replaced: true, used: 6}
}

func TestNoteRoundTrip(t *testing.T) {
	absent := &Entry{proof: wire.Proof{Meta: item.Meta{Key: "k", Absent: true}}, AsOf: Undated}
	for _, e := range []*Entry{largestEntry(), absent} {
		note := e.Note(BootID{1})
		if len(note) > NoteLen(e.Meta) {
			t.Errorf("a note of %d bytes is past its bound of %d", len(note), NoteLen(e.Meta))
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
	note[0] = partNote + 1
	if _, err := ParseNote(note, BootID{}); err == nil || !strings.Contains(err.Error(), "format") {
		t.Errorf("a later format: got %v", err)
	}
}

func TestSupersedes(t *testing.T) {
	entry := func(epoch wire.Epoch, at time.Duration, asOf clock.Time, version uint64) *Entry {
		return &Entry{proof: wire.Proof{Meta: item.Meta{Version: version}, Stamp: wire.Stamp{Epoch: epoch, At: at}}, AsOf: asOf}
	}
	for name, c := range map[string]struct{ later, earlier *Entry }{
		"one AP's clock decides":          {entry(1, 2, 1, 1), entry(1, 1, 2, 2)},
		"a restored database counts anew": {entry(2, 1, 2, 1), entry(1, 2, 1, 9)},
		"versions are the last resort":    {entry(2, 1, Undated, 2), entry(1, 2, 5, 1)},
	} {
		if !c.later.Supersedes(c.earlier) || c.earlier.Supersedes(c.later) || c.later.Supersedes(c.later) {
			t.Errorf("%s: the order is wrong", name)
		}
	}
}

func FuzzParseNote(f *testing.F) {
	f.Add(entryOf("k", 1, 1).Note(BootID{}))
	f.Add(chunkedEntry("k", 1, newForest().roots[2]).Note(BootID{}))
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

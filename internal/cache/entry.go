// Package cache is the index of a node's copies, and the policy that decides which of them to
// keep. The bytes are package store's business. It touches nothing outside itself.
package cache

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// Undated is the AsOf of a copy whose age is unknown.
const Undated clock.Time = math.MinInt64

// proof is embedded under a private name, so that other packages can read an
// entry's proof but can make an entry only from one that has been verified.
type proof = wire.Proof

// Entry is a copy of an item, or the knowledge that there is no such item.
type Entry struct {
	proof
	layout *wire.Layout // nil if its body is kept whole

	AsOf     clock.Time // when it was last known to be current, but for its Lag
	Replaced bool       // a later version is known, or feared, to exist
	Saved    clock.Time // when its note was last stored

	Through wire.Stamp // up to which a report has shown it current, if past its proof
	Leased  clock.Time // until when no write can replace it

	Distance int        // δ: hops to the nearest other copy known
	Measured clock.Time // when δ was last learned

	used   uint64 // larger is more recent
	slot   int    // in its queue
	pinned bool
}

// NewEntry returns an entry of unknown age.
func NewEntry(p seal.Verified[wire.Proof]) *Entry { return &Entry{proof: p.Value(), AsOf: Undated} }

// FromAnswer returns the entry that an ack proves, of unknown age.
func FromAnswer(a seal.Answer) *Entry {
	e := NewEntry(a.Proof)
	if a.Layout != nil {
		e.layout = new(a.Layout.Value())
	}
	return e
}

// Layout returns the signed root of the body's tree, or nil if the body is kept whole.
func (e *Entry) Layout() *wire.Layout { return e.layout }

// ShareLayout gives e the layout of another entry, if that has the same body.
func (e *Entry) ShareLayout(other *Entry) {
	if e.SameBody(other) {
		e.layout = other.layout
	}
}

// Proof returns the proof, to be shown to another node.
func (e *Entry) Proof() *wire.Proof { return &e.proof }

// Current returns the latest moment on an AP's clock at which e was current.
func (e *Entry) Current() wire.Stamp {
	if e.Through.Epoch == 0 {
		return e.Stamp
	}
	return e.Through
}

// Age returns how old e was at t, erring on the old side.
func (e *Entry) Age(t clock.Time) time.Duration {
	if e.AsOf == Undated {
		return fresh.Unknown
	}
	d := max(t.Sub(e.AsOf), 0)
	return d + Slack(d) + e.Lag
}

// BootID names one boot of a machine. A clock.Time means nothing under another.
type BootID [16]byte

// The first byte of a note. A release that meets one which it does not know drops the record.
const (
	noteVersion = 1
	chunkedNote = 2 // a layout follows the proof
	partNote    = 3
)

// layoutLen bounds what a layout adds to a note.
const layoutLen = 100

// noteHead is the part of a note before the proof.
type noteHead struct {
	Version  uint8
	Replaced bool
	Distance uint8
	Boot     BootID
	AsOf     clock.Time
	Measured clock.Time
	Used     uint64
	Through  wire.Stamp
}

var noteHeader = binary.Size(noteHead{})

// Note returns what must be stored beside the body to bring the entry back.
func (e *Entry) Note(id BootID) []byte {
	head := noteHead{noteVersion, e.Replaced, uint8(e.Distance), id, e.AsOf, e.Measured, e.used, e.Through}
	if e.layout != nil {
		head.Version = chunkedNote
	}
	b, _ := binary.Append(make([]byte, 0, 320), binary.BigEndian, &head) // its size is fixed, so it cannot fail
	if e.layout != nil {
		return wire.AppendProven(b, &e.proof, e.layout)
	}
	return e.Append(b)
}

// ParseNote brings an entry back. Its proof was verified before it was stored,
// and the store checks its records against damage. After a reboot its age is unknown.
func ParseNote(note []byte, id BootID) (*Entry, error) {
	var head noteHead
	if _, err := binary.Decode(note, binary.BigEndian, &head); err != nil {
		return nil, errors.New("the note is cut short")
	}
	e := &Entry{AsOf: Undated, Replaced: head.Replaced, Through: head.Through, Distance: int(head.Distance), used: head.Used}
	var err error
	switch head.Version {
	case noteVersion:
		e.proof, err = wire.ParseProof(note[noteHeader:])
	case chunkedNote:
		e.layout = new(wire.Layout)
		e.proof, *e.layout, err = wire.ParseProven(note[noteHeader:])
	default:
		err = fmt.Errorf("the note is of format %d, not %d or %d", head.Version, noteVersion, chunkedNote)
	}
	if err != nil {
		return nil, err
	}
	if head.Boot == id {
		e.AsOf, e.Measured = head.AsOf, head.Measured
	}
	return e, nil
}

// Supersedes reports whether e tells of a later moment than old. Versions are
// the last resort, since a restored database uses its numbers again.
func (e *Entry) Supersedes(old *Entry) bool {
	switch {
	case e.Stamp.Epoch == old.Stamp.Epoch:
		return e.Stamp.At > old.Stamp.At
	case e.AsOf != Undated && old.AsOf != Undated:
		return e.AsOf > old.AsOf
	}
	return e.Version > old.Version
}

// SameBody reports whether e and other have the same bytes, or are both absent.
func (e *Entry) SameBody(other *Entry) bool { return e.Absent == other.Absent && e.Hash == other.Hash }

// Copy names e in a request that is depth hops from its asker.
func (e *Entry) Copy(depth int) wire.Copy {
	return wire.Copy{Depth: depth, Version: e.Version, Tag: wire.TagOf(e.Hash)}
}

// NoteLen bounds the length of the note of an item.
func NoteLen(m item.Meta) int {
	const restOfProof = 288 // with the certificate of a GFA
	return noteHeader + len(m.Key) + len(m.Type) + restOfProof
}

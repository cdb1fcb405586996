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
	"github.com/meshcache/meshcache/internal/model/history"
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
	layout   *wire.Layout // nil if its body is one plain chunk
	listedIn *Snapshot    // in place of the signatures of both, or nil

	AsOf     clock.Time // when it was last known to be current, but for its Lag
	Replaced bool       // a later version is known, or feared, to exist

	Through wire.Stamp // up to which a report has shown it current, if past its proof
	Leased  clock.Time // until when no write can replace it

	Distance int        // δ: hops to the nearest other copy known
	Measured clock.Time // when δ was last learned

	use
	record   Record
	previous *Entry // see replace.go
	pinned   bool
	unsaved  bool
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

// Layout returns the signed root of the body's tree, or nil if the body is one plain chunk.
func (e *Entry) Layout() *wire.Layout { return e.layout }

// Root returns the root of the body's tree.
func (e *Entry) Root() wire.Ref { return wire.RootOf(e.Meta, e.layout) }

// CutHere gives e a tree that this node has made itself, of a body that was stored in one piece.
func (e *Entry) CutHere(root wire.Ref) { e.layout = &wire.Layout{Body: e.Hash, Root: root} }

// Row returns e as a row of a snapshot.
func (e *Entry) Row() wire.Row {
	row := wire.Row{Meta: e.Meta}
	if e.layout != nil {
		row.Root = e.layout.Root
	}
	return row
}

// Lendable reports whether another node could check e by its own proof and layout.
func (e *Entry) Lendable() bool {
	return e.listedIn == nil && (e.layout == nil || e.layout.Sig != wire.Signature{})
}

// ShareLayout gives e the layout of another entry, if that has the same body. A row's is its snapshot's to say.
func (e *Entry) ShareLayout(other *Entry) {
	if e.SameBody(other) && e.listedIn == nil {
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

// The first byte of a note.
const (
	plainNote  = 1 // an entry
	layoutNote = 2 // an entry, with a layout after the proof
	partNote   = 4 // 3 stood for a single chunk, in format 1 of the cache
	listedNote = 5 // an entry, as a snapshot and a row of it
	nodeNote   = 6 // a node of a snapshot's tree
)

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
	head := noteHead{plainNote, e.Replaced, uint8(e.Distance), id, e.AsOf, e.Measured, e.used, e.Through}
	if e.listedIn != nil {
		head.Version = listedNote
	} else if e.layout != nil {
		head.Version = layoutNote
	}
	b, _ := binary.Append(make([]byte, 0, 320), binary.BigEndian, &head) // its size is fixed, so it cannot fail
	switch head.Version {
	case listedNote:
		return wire.AppendListed(b, &e.listedIn.snapshot, e.Row())
	case layoutNote:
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
	e := &Entry{AsOf: Undated}
	var err error
	switch head.Version {
	case plainNote:
		e.proof, err = wire.ParseProof(note[noteHeader:])
	case layoutNote:
		e.layout = new(wire.Layout)
		e.proof, *e.layout, err = wire.ParseProven(note[noteHeader:])
	case listedNote:
		var row wire.Row
		s := new(Snapshot)
		s.snapshot, row, err = wire.ParseListed(note[noteHeader:])
		e = s.Entry(row)
	default:
		err = fmt.Errorf("a note of kind %d is not that of an entry", head.Version)
	}
	if err != nil {
		return nil, err
	}
	e.Replaced, e.Through, e.Distance, e.used = head.Replaced, head.Through, int(head.Distance), head.Used
	if head.Boot == id {
		e.AsOf, e.Measured = head.AsOf, head.Measured
	}
	return e, nil
}

// Compare returns how e stands to another state of its item, in their database's history.
func (e *Entry) Compare(other *Entry) history.Order {
	order := history.Compare(e.State(), other.State())
	if order == history.Later && history.Compare(e.earliest(other), other.State()) == history.Earlier ||
		order == history.Earlier && history.Compare(other.earliest(e), e.State()) == history.Earlier {
		return history.Unordered
	}
	return order
}

// Supersedes reports whether e is known to tell of a later moment than old.
func (e *Entry) Supersedes(old *Entry) bool {
	switch order := e.Compare(old); {
	case order == history.Same && e.SameBody(old):
		return e.provenAfter(old) || old.AsOf == Undated && e.AsOf != Undated
	case !e.Position.Known() && !old.Position.Known():
		return e.provenAfter(old)
	default:
		return order == history.Later
	}
}

func (e *Entry) provenAfter(old *Entry) bool {
	if e.Stamp.Epoch == old.Stamp.Epoch {
		return e.Stamp.At > old.Stamp.At
	}
	return old.AsOf != Undated && e.AsOf > old.AsOf
}

// Renews reports whether e tells nothing that old did not, but that it was current at a later time.
func (e *Entry) Renews(old *Entry) bool {
	same := e.Meta == old.Meta || e.Absent && old.Absent // the version of an absence rises with every write
	return same && e.Root() == old.Root() && e.Position.Generation == old.Position.Generation
}

// SameBody reports whether e and other have the same bytes, or are both absent.
func (e *Entry) SameBody(other *Entry) bool { return e.Absent == other.Absent && e.Hash == other.Hash }

// Copy names e in a request that is depth hops from its asker.
func (e *Entry) Copy(depth int) wire.Copy {
	return wire.Copy{Depth: depth, Version: e.Version, Tag: wire.TagOf(e.Hash)}
}

// noteLen is what the note of an item is charged: about the most that it can be.
func noteLen(m item.Meta) int {
	const restOfProof, layout = 288, 110
	return noteHeader + len(m.Key) + len(m.Type) + restOfProof + layout
}

package cache

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// Record names what the store keeps of one entry or part: a note, and a part's bytes.
type Record uint64

// StateRecord is left to the owner of the index, for what belongs to no item.
const StateRecord Record = 0

// Journal is the store, as an index sees it. It takes over the slices that it is given.
type Journal interface {
	// Keep sets the note of a record, and in the same step adds any data at an offset.
	Keep(r Record, note []byte, offset int, data []byte)
	Drop(r Record)
}

// New returns the index that some notes describe, which may no longer fit: see Trim.
// The notes come in the order of their records, and none is used once the next has been asked for.
func New(limits Limits, boot BootID, journal Journal, notes iter.Seq2[Record, []byte]) *Index {
	x := &Index{
		limits: limits, journal: journal, boot: boot, pins: limits.Pins,
		entries: map[string]*Entry{}, replacements: map[string]uint64{},
		parts: map[item.Hash]*Part{}, bundles: map[item.Hash]*Part{}, hooks: map[hook]*Part{},
		forest: forest{nodes: map[item.Hash]*treeNode{}, unsaved: map[item.Hash]*treeNode{}}, listings: noListings{},
	}
	var entries []*Entry
	for r, note := range notes {
		x.records = max(x.records, r)
		if r == StateRecord || x.restoreNode(r, note) {
			continue
		}
		if p, err := parsePart(note); err == nil && x.Part(p.Hash) == nil {
			p.record, x.uses = r, max(x.uses, p.used)
			x.restorePart(p)
		} else if e, err := ParseNote(note, boot); err == nil && !item.IsReserved(e.Key) {
			e.record, x.uses = r, max(x.uses, e.used)
			entries = append(entries, e)
		} else {
			journal.Drop(r)
		}
	}
	for _, e := range entries {
		x.restoreEntry(e)
	}
	return x
}

// Trim evicts what does not fit. What is pinned stays even so.
func (x *Index) Trim() { x.makeRoom(Space{}, 0) }

// SetListings tells the index of the snapshots that it holds bodies for.
func (x *Index) SetListings(l Listings) {
	x.listings = l
	x.Repin()
}

type noListings struct{}

func (noListings) Keeps(e *Entry) bool { return !e.Absent }
func (noListings) Items() int          { return 0 }

func (x *Index) restoreEntry(e *Entry) {
	x.attach(e)
	// Notes of parts are not stored again at each use, and a bundle is of no use without the manifests above it.
	for p := range x.partsOf(e.Root()) {
		if p.manifest != nil {
			x.change(p, func() { p.used = max(p.used, e.used) })
		}
	}
	// A crash has come between the two steps of a replacement.
	if old := x.entries[e.Key]; old != nil {
		x.leave(old)
		e.previous = old
	}
	x.enter(e)
	if e.previous != nil && !x.Holds(e) {
		x.revert(e)
	} else {
		x.dropPrevious(e)
	}
}

func (x *Index) newRecord() Record {
	x.records++
	return x.records
}

// Save stores the note of an entry of the index.
func (x *Index) Save(e *Entry) {
	if e.record == 0 {
		e.record = x.newRecord()
	}
	if e.listedIn != nil {
		x.savePath(e)
	}
	e.unsaved = false
	x.journal.Keep(e.record, e.Note(x.boot), 0, nil)
}

// Secure stores the note of an entry that has never had one stored, since the row that it renewed is going.
func (x *Index) Secure(e *Entry) {
	if e.record == 0 {
		x.Save(e)
	}
}

// SaveLater leaves the note to SaveAll. That will do where an older one only makes the copy seem older or less used.
func (x *Index) SaveLater(e *Entry) { e.unsaved, x.unsaved = true, true }

// SaveAll stores the notes that have been left for later.
func (x *Index) SaveAll() {
	if !x.unsaved {
		return
	}
	x.unsaved = false
	for _, e := range x.Sorted(func(e *Entry) bool { return e.unsaved }) {
		x.Save(e)
	}
}

// Lose takes word that the store no longer has some records. It stores entries again, and
// forgets parts. It returns the number of those.
func (x *Index) Lose(records ...Record) int {
	lost := map[Record]bool{}
	for _, r := range records {
		lost[r] = true
	}
	var parts []*Part
	for _, p := range x.parts {
		if p.record != 0 && lost[p.record] {
			parts = append(parts, p)
		}
	}
	slices.SortFunc(parts, func(a, b *Part) int { return cmp.Compare(a.record, b.record) })
	for _, p := range parts {
		x.removePart(p)
	}
	x.revertBroken()
	x.saveNodesAgain(lost)
	delete(lost, StateRecord) // it is also the record of every entry that has yet to be stored
	lostPrevious := func(e *Entry) bool { return e.previous != nil && lost[e.previous.record] }
	for _, e := range x.Sorted(func(e *Entry) bool { return lost[e.record] || lostPrevious(e) }) {
		// Of two entries for a key, the one with the higher record counts as the later.
		if lostPrevious(e) {
			x.saveAnew(e.previous)
		}
		x.saveAnew(e)
	}
	return len(parts)
}

func (x *Index) saveAnew(e *Entry) {
	old := e.record
	e.record = 0
	x.Save(e)
	x.dropRecord(old)
}

// Stored is a record, and the bytes of data that the store should have in it.
type Stored struct {
	Record
	Bytes int
}

// Records returns all that the store should have, in order.
func (x *Index) Records() []Stored {
	var found []Stored
	for _, e := range x.entries {
		found = append(found, Stored{Record: e.record})
	}
	for _, p := range x.parts {
		found = append(found, Stored{p.record, p.storedBytes()})
	}
	return x.withNodes(found)
}

// PinnedRecords returns those of the pinned copies under a prefix, of some other bodies, and of the snapshots.
func (x *Index) PinnedRecords(prefix string, bodies iter.Seq[wire.Ref]) []Stored {
	var found []Stored
	add := func(body wire.Ref) {
		for p := range x.partsOf(body) {
			found = append(found, Stored{p.record, p.storedBytes()})
		}
	}
	for _, e := range x.entries {
		if e.pinned && strings.HasPrefix(e.Key, prefix) {
			found = append(found, Stored{Record: e.record})
			add(e.Root())
		}
	}
	for body := range bodies {
		add(body)
	}
	return x.withNodes(found)
}

func (x *Index) withNodes(found []Stored) []Stored {
	for _, n := range x.nodes {
		found = append(found, Stored{Record: n.record})
	}
	found = slices.DeleteFunc(found, func(s Stored) bool { return s.Record == 0 })
	slices.SortFunc(found, func(a, b Stored) int { return cmp.Compare(a.Record, b.Record) })
	return slices.Compact(found)
}

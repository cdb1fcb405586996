package cache

import (
	"maps"
	"slices"
)

// A pinned copy that is whole gives way in two steps. Its successor is served at once, but it
// stays as the previous entry, with its record and its parts, until the disk has all of the successor.
//
// Invariant: once a pinned key has had a whole copy on the disk, it has one there until it is deleted or unpinned.

// replace takes old out of the index in favour of e.
func (x *Index) replace(old, e *Entry) {
	x.leave(old)
	if old.pinned && old.previous == nil && !e.Absent && old.Root() != e.Root() && x.Holds(old) {
		e.previous = old
	} else {
		e.record, e.previous = old.record, old.previous
		x.detach(old)
	}
	if e.Absent {
		x.dropPrevious(e)
	} else if e.previous != nil && old.Root() != e.Root() {
		x.replacements[e.Key] = x.uses + 1
	}
}

// Mark stands for the changes that the journal has been told of so far.
type Mark uint64

// Mark returns the present mark, and whether any copy waits for Settle.
func (x *Index) Mark() (m Mark, waiting bool) { return Mark(x.uses), len(x.replacements) > 0 }

// Settle takes word that the changes up to m are on the disk, and drops the copies that those replaced.
func (x *Index) Settle(m Mark) {
	for _, key := range slices.Sorted(maps.Keys(x.replacements)) {
		if Mark(x.replacements[key]) <= m {
			x.dropPrevious(x.entries[key])
		}
	}
}

func (x *Index) dropPrevious(e *Entry) {
	if e.previous != nil {
		x.discard(e.previous)
		delete(x.replacements, e.Key)
		e.previous = nil
	}
}

// revertBroken goes back to the previous copy wherever the disk has lost some of its successor.
func (x *Index) revertBroken() {
	for _, key := range slices.Sorted(maps.Keys(x.replacements)) {
		if e := x.entries[key]; !x.Holds(e) {
			x.revert(e)
		}
	}
}

func (x *Index) revert(e *Entry) {
	old := e.previous
	delete(x.replacements, e.Key)
	x.leave(e)
	x.discard(e)
	old.Replaced = true
	x.setPinned(old, x.wantsPin(old))
	x.enter(old)
	x.Save(old)
}

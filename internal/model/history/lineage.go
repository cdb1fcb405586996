package history

import (
	"errors"
	"slices"
	"strings"
)

// Bounds.
const (
	MaxMounts       = 128 // of one gateway, its root included
	MaxPredecessors = 16  // the latest are kept
)

// ErrSuperseded is wrapped by the refusals of a gateway that has been shown a later generation than its own.
var ErrSuperseded = errors.New("another gateway has taken over from this one")

// Lineage says which generation the keys under a prefix come from, and what that succeeds.
// Its Generation is zero while the gateway has yet to reach the database.
type Lineage struct {
	Prefix string `json:"prefix,omitempty"`
	Site   bool   `json:"site,omitempty"` // an upstream site, which cannot be listed
	Generation
	Began        Wall       `json:"began"` // when the command was given that began the generation
	Predecessors []Database `json:"predecessors,omitempty"`
	TakesOver    bool       `json:"takes_over,omitempty"` // it is to succeed any database that began before it

	// A restored database shares its history, up to a revision, with the one that had another tag.
	RestoredTag      uint32 `json:"restored_tag,omitempty"`
	RestoredRevision uint64 `json:"restored_revision,omitempty"`
	// Unserved is set from a restore until a gateway starts on it. So it is the later of it and whatever
	// that gateway served before, even if the clock says otherwise.
	Unserved bool `json:"unserved,omitempty"`
}

// First returns the lineage that a database starts with. Its tag is zero, so that gateways on one folder agree on it.
func First(db Database, now Wall) Lineage {
	return Lineage{Generation: Generation{Database: db, Number: 1}, Began: now}
}

// Next returns the lineage after a take-over.
func (l Lineage) Next(now Wall, tag uint32) Lineage {
	l.Number, l.Tag, l.Began, l.TakesOver = l.Number+1, tag, max(now, l.Began+1), true
	l.RestoredTag, l.RestoredRevision = 0, 0
	return l
}

// Restored returns the lineage of a backup with so many revisions, once that has been restored.
func (l Lineage) Restored(revision uint64, now Wall, tag uint32) Lineage {
	next := l.Next(now, tag)
	next.RestoredTag, next.RestoredRevision, next.Unserved = l.Tag, revision, true
	return next
}

// Had reports whether l's database is known to have had an item in some state. If it now
// lacks the item, that has been deleted.
func (l Lineage) Had(s State) bool {
	return s.Database == l.Database && (s.Tag == l.Tag || s.Tag == l.RestoredTag && s.Version <= l.RestoredRevision)
}

// Replacing returns the lineage once its gateway has been told to serve it in place of former.
func (l Lineage) Replacing(former Lineage, now Wall) Lineage {
	l.Number, l.Began = l.Number+1, max(now, l.Began+1, former.Began+1)
	return l.Above(former)
}

// Claims reports whether l is to move above other, if a node shows it that. Of two commands the later wins.
func (l Lineage) Claims(other Lineage) bool {
	related := l.Database == other.Database || slices.Contains(l.Predecessors, other.Database)
	return l.Number > 1 && other.Began < l.Began && (related || l.TakesOver)
}

// Above returns l, changed so that it succeeds other.
func (l Lineage) Above(other Lineage) Lineage {
	l.Number = max(l.Number, other.Number+1)
	// Nodes that were away may know only what other itself succeeded.
	for _, db := range other.Predecessors {
		l = l.succeeding(db)
	}
	return l.succeeding(other.Database)
}

func (l Lineage) succeeding(db Database) Lineage {
	if db != l.Database && !slices.Contains(l.Predecessors, db) {
		kept := l.Predecessors[max(len(l.Predecessors)+1-MaxPredecessors, 0):]
		l.Predecessors = append(slices.Clip(kept), db)
	}
	return l
}

// Succeeds reports whether l is a later generation than other: of its database, or of one that has replaced it.
func (l Lineage) Succeeds(other Lineage) bool {
	return l.Number > other.Number && (l.Database == other.Database || slices.Contains(l.Predecessors, other.Database))
}

// Continues reports whether a node that follows other may follow l.
func (l Lineage) Continues(other Lineage) bool {
	return l.Generation == other.Generation && l.Prefix == other.Prefix || l.Succeeds(other)
}

// Owner returns the index of the element whose prefix is the longest that key has, or -1.
func Owner[T any](all []T, key string, prefixOf func(*T) string) int {
	best, length := -1, -1
	for i := range all {
		if prefix := prefixOf(&all[i]); len(prefix) > length && strings.HasPrefix(key, prefix) {
			best, length = i, len(prefix)
		}
	}
	return best
}

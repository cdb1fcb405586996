package cache

import (
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
	"github.com/meshcache/meshcache/internal/wire/tree"
)

// snapshot is embedded under a private name for the same reason as proof.
type snapshot = wire.Snapshot

// Snapshot is one whose signature has been checked.
type Snapshot struct{ snapshot }

// NewSnapshot returns the snapshot that has been verified.
func NewSnapshot(s seal.Verified[wire.Snapshot]) *Snapshot { return &Snapshot{s.Value()} }

// Signed returns s, to be shown to another node.
func (s *Snapshot) Signed() *wire.Snapshot { return &s.snapshot }

// ParseSnapshot brings back one that has been stored, or returns nil. It trusts the store, as ParseNote does.
func ParseSnapshot(b []byte) *Snapshot {
	s, err := wire.ParseSnapshot(b)
	if err != nil {
		return nil
	}
	return &Snapshot{s}
}

// In returns as much of the snapshot's tree as a source holds.
func (s *Snapshot) In(source tree.Source) tree.Tree { return tree.Tree{Source: source, Root: s.Root} }

// Find returns the entry of key, of unknown age, or nil if what source holds of the tree does not tell.
func (s *Snapshot) Find(source tree.Source, key string) *Entry {
	row, held := s.In(source).Find(key)
	if !held || row.Gap != wire.NoGap {
		return nil
	}
	return s.Entry(row)
}

// Entry returns that of a row of the snapshot's tree, or of an absence from it.
func (s *Snapshot) Entry(row wire.Row) *Entry {
	e := &Entry{listedIn: s, layout: row.Layout(), AsOf: Undated}
	e.Meta, e.Position, e.Stamp = row.Meta, s.Last().Position, s.Current()
	if row.Absent {
		e.Meta = item.Meta{Key: row.Key, Version: s.Latest, Absent: true}
	}
	return e
}

// ListedIn returns the snapshot that vouches for e, or nil if it has a proof of its own.
func (e *Entry) ListedIn() *Snapshot { return e.listedIn }

// earliest returns the earliest state that e may tell of, beside another. Only an AP's own lookups
// are sure to be in its next snapshot of a folder: what another AP has seen waits for a full scan.
func (e *Entry) earliest(beside *Entry) history.State {
	s := e.listedIn
	switch {
	case s == nil, s.Scanned == 0 && !e.Absent, s.Scanned != 0 && s.Stamp.Epoch == beside.Stamp.Epoch:
		return e.State()
	}
	return s.First()
}

// Witness returns what shows e to another node, or nil if e has a proof of its own or a node is not held.
func (x *Index) Witness(e *Entry) *wire.Witness {
	if e.listedIn == nil {
		return nil
	}
	w := &wire.Witness{Snapshot: e.listedIn.snapshot}
	for _, n := range e.listedIn.In(x).Path(e.Key) {
		w.Path = append(w.Path, n.Bytes())
	}
	if w.Path == nil {
		return nil
	}
	return w
}

// FromWitness returns the entry that a witness shows for key, of unknown age, or nil if it shows none.
// The index holds its path for a while, so that the entry can be shown to others.
func (x *Index) FromWitness(v seal.Verifier, w *wire.Witness, key string) *Entry {
	verified, ok := seal.Verify(v, &w.Snapshot)
	if !ok {
		return nil
	}
	s, nodes := NewSnapshot(verified), tree.Nodes{}
	for _, data := range w.Path {
		if n, err := tree.Parse(data); err == nil {
			nodes.Add(n)
		}
	}
	for _, n := range s.In(nodes).Path(key) {
		x.AddNode(n)
	}
	return s.Find(nodes, key)
}

// Package indexer keeps the tree of one database's keys up to date, for an AP to sign as snapshots.
// It touches only the database that it is given, and one file in which it keeps the tree between runs.
//
// It looks again at the keys that it is told of. A database with a feed of changes needs no more.
// A folder can change unseen, so that is also scanned in full, and is only as current as the last such scan.
package indexer

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/tree"
)

const (
	// maxNotes bounds the keys that wait to be looked at. Past it, a scan is the cheaper way.
	maxNotes = 4096

	// A folder is scanned each scanGap, but rests restFactor times as long as a scan takes.
	scanGap    = 30 * time.Second
	restFactor = 10
	// slice is how long a scan that finds no change goes on before the changes that are known of have their turn.
	slice = 200 * time.Millisecond

	// hashingPoll is how often large files are looked at while they are being hashed.
	hashingPoll = 250 * time.Millisecond
	// rootLife is how long the nodes of a root that has been replaced can still be had.
	rootLife = 2 * time.Minute
)

// Config describes an Indexer. Its keys are the mesh's, with the mount's prefix.
type Config struct {
	Mount  string
	Nested []string      // the mounts that have some of the keys under that prefix, less any within another of them
	Origin origin.Origin // which sees keys without the prefix
	Folder bool          // it has no revisions, and no feed of changes
	File   string        // or "" to keep nothing between runs
	Build  string        // names this program: another may cut bodies otherwise

	// Root is origin.Trees.Root.
	Root     func(context.Context, item.Meta) (wire.Ref, error)
	Position func(context.Context) (history.Generation, history.Wall, error)
	Now      func() clock.Time
}

// Indexer is the tree of one database. It is safe for concurrent use, but for two calls of Take at a time.
type Indexer struct {
	cfg Config

	mu      sync.RWMutex
	nodes   tree.Nodes
	root    item.Hash // of the last Take
	active  bool      // Take has been called, so notes are of use
	notes   map[origin.Hint]bool
	writing map[string]int

	// Only Take uses these.
	work     tree.Tree
	roots    []pastRoot
	added    int // nodes since the last sweep
	unsaved  int // rows
	unhashed map[string]bool
	scan     *scan // under way, or nil
	scanned  scan  // the last that has ended
}

type pastRoot struct {
	hash  item.Hash
	until clock.Time
}

// scan is one pass over all the keys.
type scan struct {
	began, ended clock.Time
	wall         history.Wall
	took         time.Duration
	after        string
}

// everything is the hint that any key may have changed.
var everything = origin.Hint{IsPrefix: true}

// Open returns an indexer. It starts from the tree in its file, if it can use that.
func Open(cfg Config) *Indexer {
	x := &Indexer{
		cfg: cfg, nodes: tree.Nodes{}, notes: map[origin.Hint]bool{everything: true},
		writing: map[string]int{}, unhashed: map[string]bool{},
	}
	x.load()
	x.work = tree.Tree{Source: x.nodes, Root: x.root}
	return x
}

// Note takes word that some keys, as the origin names them, may have changed.
func (x *Indexer) Note(h origin.Hint) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.note(h)
}

func (x *Indexer) note(h origin.Hint) {
	if h == everything || len(x.notes) >= maxNotes {
		h = everything
		clear(x.notes)
	}
	if !x.notes[everything] {
		x.notes[h] = true
	}
}

// Writing has every Take look at a key until end is called, since a write can be seen before its writer hears back.
func (x *Indexer) Writing(key string) (end func()) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.writing[key]++
	return func() {
		x.mu.Lock()
		defer x.mu.Unlock()
		x.note(origin.Hint{Name: key})
		x.writing[key]--
		if x.writing[key] == 0 {
			delete(x.writing, key)
		}
	}
}

// Saw takes the outcome of a lookup, and reports whether that is news. If so the next snapshot has it,
// so that none which is signed later than a proof says something earlier.
func (x *Indexer) Saw(m item.Meta) bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	if !x.active || !x.cfg.Folder {
		return false
	}
	row, _ := tree.Tree{Source: x.nodes, Root: x.root}.Find(m.Key)
	if row.Meta == m || row.Absent && m.Absent || row.Gap != wire.NoGap {
		return false
	}
	x.note(origin.Hint{Name: m.Key[len(x.cfg.Mount):]})
	return true
}

// Recall returns what the tree has at a key, as the origin names it.
func (x *Indexer) Recall(key string) (item.Meta, bool) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	row, _ := tree.Tree{Source: x.nodes, Root: x.root}.Find(x.cfg.Mount + key)
	return row.Meta, !row.Absent && row.Gap == wire.NoGap
}

// Node returns a node of a tree that has lately been signed, or nil.
func (x *Indexer) Node(h item.Hash) []byte {
	if n := x.Nodes().Node(h); n != nil {
		return n.Bytes()
	}
	return nil
}

// Nodes returns the source of those trees.
func (x *Indexer) Nodes() tree.Source { return lockedNodes{x} }

type lockedNodes struct{ x *Indexer }

func (l lockedNodes) Node(h item.Hash) *tree.Node {
	l.x.mu.RLock()
	defer l.x.mu.RUnlock()
	return l.x.nodes[h]
}

// Take brings the tree up to date. It returns a snapshot with only what the database says, whose Lag counts
// from the call; and how soon to call again though nothing changes, or wire.Forever. maxLag is a wire.SnapshotRequest's.
func (x *Indexer) Take(ctx context.Context, maxLag time.Duration) (s wire.Snapshot, again time.Duration, err error) {
	began := x.cfg.Now()
	if x.cfg.Folder {
		err = x.takeFolder(ctx, &s, maxLag)
		s.Lag = max(began.Sub(x.scanned.began), 0)
	} else {
		err = x.takeDatabase(ctx, &s)
	}
	if err != nil {
		return s, 0, err
	}
	s.Root = x.publish()
	return s, x.again(), nil
}

func (x *Indexer) takeDatabase(ctx context.Context, s *wire.Snapshot) (err error) {
	// Each change up to that revision has been noted by the time that it is known.
	s.Earliest, err = x.revision(ctx)
	if err != nil {
		return err
	}
	s.Generation, s.Wall, err = x.cfg.Position(ctx)
	if err != nil {
		return err
	}
	if err := x.lookAtNotes(ctx); err != nil {
		return err
	}
	s.Latest, err = x.revision(ctx)
	return err
}

func (x *Indexer) revision(ctx context.Context) (uint64, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	m, err := x.cfg.Origin.Stat(ctx, origin.SyncKey)
	return m.Version, err
}

func (x *Indexer) takeFolder(ctx context.Context, s *wire.Snapshot, maxLag time.Duration) (err error) {
	urgent := x.takeNote(everything) || maxLag == 0
	if urgent || x.scan == nil && x.untilScan(maxLag) <= 0 {
		x.scan = &scan{began: x.cfg.Now()}
		_, x.scan.wall, err = x.cfg.Position(ctx)
	}
	if err == nil && x.scan != nil {
		err = x.goOnScanning(ctx, urgent)
	}
	// The notes come after the time is read, so that they have all that lookups had found by then.
	if err == nil {
		s.Generation, s.Wall, err = x.cfg.Position(ctx)
	}
	if err == nil {
		err = x.lookAtNotes(ctx)
	} else {
		x.Note(everything)
	}
	s.Scanned = x.scanned.wall
	return err
}

// goOnScanning pauses only while it has found no change. Or else a folder that has been
// swapped for another could be signed as half of each.
func (x *Indexer) goOnScanning(ctx context.Context, toTheEnd bool) error {
	sc, began, root := x.scan, x.cfg.Now(), x.work.Root
	for more := true; more; {
		if !toTheEnd && x.work.Root == root && x.cfg.Now().Sub(began) >= slice {
			sc.took += x.cfg.Now().Sub(began)
			return nil
		}
		var err error
		sc.after, more, err = x.lookAtBatch(ctx, "", sc.after)
		if err != nil {
			return err
		}
	}
	sc.ended = x.cfg.Now()
	sc.took += sc.ended.Sub(began)
	x.scanned, x.scan = *sc, nil
	return nil
}

// untilScan returns how long a folder's next scan can wait, for one who wants none older than maxLag.
func (x *Indexer) untilScan(maxLag time.Duration) time.Duration {
	due := max(x.scanned.began.Add(min(maxLag, scanGap)), x.scanned.ended.Add(restFactor*x.scanned.took))
	return due.Sub(x.cfg.Now())
}

func (x *Indexer) again() time.Duration {
	switch {
	case x.scan != nil:
		return 0
	case len(x.unhashed) > 0:
		return hashingPoll
	}
	return wire.Forever
}

func (x *Indexer) takeNote(h origin.Hint) bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	noted := x.notes[h]
	x.active = true
	delete(x.notes, h)
	return noted
}

// lookAtNotes looks at all that has been noted so far. If that fails, it stays noted.
func (x *Indexer) lookAtNotes(ctx context.Context) error {
	x.mu.Lock()
	notes := x.notes
	x.notes, x.active = map[origin.Hint]bool{}, true
	for key := range x.writing {
		notes[origin.Hint{Name: key}] = true
	}
	x.mu.Unlock()
	for key := range x.unhashed {
		notes[origin.Hint{Name: key}] = true
	}

	hints := slices.SortedFunc(maps.Keys(notes), origin.Hint.Compare)
	if err := x.lookAt(ctx, hints); err != nil {
		for _, h := range hints {
			x.Note(h)
		}
		return fmt.Errorf("list the database: %w", err)
	}
	return nil
}

// publish makes the tree that has been worked on the one that is served, and returns its root.
func (x *Indexer) publish() item.Hash {
	now := x.cfg.Now()
	x.mu.Lock()
	if x.work.Root == (item.Hash{}) {
		x.nodes.Add(tree.Empty)
		x.work.Root = tree.Empty.Hash
	}
	if x.root != x.work.Root {
		x.roots, x.root = append(x.roots, pastRoot{x.root, now.Add(rootLife)}), x.work.Root
	}
	x.mu.Unlock()

	x.roots = slices.DeleteFunc(x.roots, func(r pastRoot) bool { return r.until < now })
	if x.added > len(x.nodes)/4 {
		x.sweep()
	}
	// About a sixteenth of the rows, so that a change costs a bounded share of a write.
	if x.unsaved > len(x.nodes) {
		_ = x.Save() // failing only costs the next run some hashing
	}
	return x.root
}

// sweep drops the nodes of the roots that nobody can still be fetching.
func (x *Indexer) sweep() {
	kept := tree.Nodes{}
	x.reach(x.root, kept)
	for _, r := range x.roots {
		x.reach(r.hash, kept)
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	x.nodes, x.work.Source, x.added = kept, kept, 0
}

func (x *Indexer) reach(h item.Hash, found tree.Nodes) {
	n := x.nodes[h]
	if n == nil || found[h] != nil {
		return
	}
	found.Add(n)
	if n.Height > 0 {
		for _, child := range n.Rows() {
			x.reach(child.Hash, found)
		}
	}
}

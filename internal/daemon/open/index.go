package open

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"maps"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/host/bootclock"
	"github.com/meshcache/meshcache/internal/host/version"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/indexer"
	"github.com/meshcache/meshcache/internal/origin/mount"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/tree"
)

// Index is the tree of each of a gateway's databases that can be listed. It is safe for concurrent use.
type Index struct {
	mounts  []*indexed // the root first
	changed func(key string)
	log     *slog.Logger
	sums    *lru.Cache[summed, wire.Sum]

	life    context.Context
	stop    context.CancelFunc
	mu      sync.RWMutex // is shared by each Take
	running sync.WaitGroup
}

// summed is a pin's keys in one tree.
type summed struct {
	pin  string
	root item.Hash
}

const maxSums = 256

type indexed struct {
	prefix           string
	origin           origin.Origin
	*indexer.Indexer // nil for a site
	following        sync.Once
	taking           sync.Mutex
}

// IndexConfig is what an Index needs of its gateway.
type IndexConfig struct {
	Trees origin.Trees
	Date  func(ctx context.Context, mount string) (history.Generation, history.Wall, error)
	// Changed is told of each key or prefix that calls for another Take.
	Changed func(key string)
}

// NewIndex returns that of db, which Origin has opened with o. It reads no database until Take is called.
func NewIndex(db origin.Origin, o Options, cfg IndexConfig) *Index {
	x := &Index{changed: cfg.Changed, log: o.Log}
	x.sums, _ = lru.New[summed, wire.Sum](maxSums) // it fails only for a size below one
	x.life, x.stop = context.WithCancel(context.Background())
	origins := origin.Parts(db)
	prefixes := slices.Sorted(maps.Keys(origins))
	for _, prefix := range prefixes {
		m := &indexed{prefix: prefix, origin: origins[prefix]}
		x.mounts = append(x.mounts, m)
		if _, isSite := m.origin.(origin.Mirror); isSite {
			continue
		}
		folder, isFolder := m.origin.(origin.Hinter)
		m.Indexer = indexer.Open(indexer.Config{
			Mount: prefix, Nested: nestedIn(prefix, prefixes), Origin: m.origin, Folder: isFolder,
			File: filepath.Join(o.State, "index", mount.StateName(prefix)+".tree"), Build: version.String() + " " + runtime.Version(),
			Root: cfg.Trees.Root, Now: bootclock.Now,
			Position: func(ctx context.Context) (history.Generation, history.Wall, error) { return cfg.Date(ctx, prefix) },
		})
		if isFolder {
			folder.Remember(m.Recall)
		}
	}
	return x
}

// nestedIn returns the outermost of the sorted prefixes that go on from one.
func nestedIn(prefix string, prefixes []string) (nested []string) {
	for _, p := range prefixes {
		if p != prefix && strings.HasPrefix(p, prefix) && (len(nested) == 0 || !strings.HasPrefix(p, nested[len(nested)-1])) {
			nested = append(nested, p)
		}
	}
	return nested
}

func (x *Index) owner(key string) *indexed {
	return x.mounts[history.Owner(x.mounts, key, func(m **indexed) string { return (*m).prefix })]
}

// Take is that of a mount's indexer.
func (x *Index) Take(mount string, maxLag time.Duration) (wire.Snapshot, time.Duration, error) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	m := x.owner(mount)
	if m.Indexer == nil || x.life.Err() != nil {
		return wire.Snapshot{}, 0, cmp.Or(x.life.Err(), errors.ErrUnsupported)
	}
	m.following.Do(func() { x.follow(m) })
	m.taking.Lock()
	defer m.taking.Unlock()
	return m.Take(x.life, maxLag)
}

// Sum returns that of the items which a pin should hold now. It fails with errors.ErrUnsupported if any are a site's.
func (x *Index) Sum(pin replica.Pin) (sum wire.Sum, _ error) {
	keys := tree.Under(pin.Prefixes...)
	for _, m := range x.mounts {
		if !keys.Has(m.prefix) && !slices.ContainsFunc(keys, func(s tree.Span) bool { return x.owner(s.From) == m }) {
			continue
		}
		s, _, err := x.Take(m.prefix, wire.Forever)
		if err != nil {
			return 0, err
		}
		part, known := x.sums.Get(summed{pin.Name, s.Root})
		if !known {
			part = pin.SumIn(tree.Tree{Source: m.Nodes(), Root: s.Root})
			x.sums.Add(summed{pin.Name, s.Root}, part)
		}
		sum ^= part
	}
	return sum, nil
}

// follow returns once m's changes are being noted.
func (x *Index) follow(m *indexed) {
	note := func(h origin.Hint) {
		m.Note(h)
		x.changed(m.prefix + h.Name)
	}
	switch db := m.origin.(type) {
	case origin.Hinter:
		db.Hints(note)
	case origin.Watcher:
		begun := make(chan struct{})
		begin := sync.OnceFunc(func() { close(begun) })
		x.running.Go(func() {
			db.Watch(x.life, func(key string) {
				note(origin.Hint{Name: key, IsPrefix: key == ""})
				begin() // a feed starts by saying that anything may have changed
			})
		})
		<-begun
	}
}

// Node returns a node of any of the trees, or nil.
func (x *Index) Node(h item.Hash) []byte {
	for _, m := range x.mounts {
		if m.Indexer == nil {
			continue
		}
		if data := m.Node(h); data != nil {
			return data
		}
	}
	return nil
}

// Revision returns that of a mount's database.
func (x *Index) Revision(ctx context.Context, mount string) (uint64, error) {
	m, err := x.owner(mount).origin.Stat(ctx, origin.SyncKey)
	return m.Version, err
}

// Saw takes the outcome of a lookup that is about to be signed.
func (x *Index) Saw(found item.Meta) {
	if m := x.owner(found.Key); m.Indexer != nil && m.Saw(found) {
		x.changed(found.Key)
	}
}

// Writing is told of a write through the gateway, and end when that is over.
func (x *Index) Writing(key string) (end func()) {
	m := x.owner(key)
	wrote := m.Writing(key[len(m.prefix):])
	return func() {
		wrote()
		x.changed(key)
	}
}

// Close saves the trees.
func (x *Index) Close() {
	x.stop()
	x.running.Wait()
	if !x.mu.TryLock() {
		return // a disk may hang, and the next run does without
	}
	defer x.mu.Unlock()
	for _, m := range x.mounts {
		if m.Indexer == nil {
			continue
		}
		if err := m.Save(); err != nil {
			x.log.Warn("the next start will read every item again", "err", err)
		}
	}
}

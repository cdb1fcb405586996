// Package lineage keeps a gateway's place in the history of its databases: which generation of each
// it serves, what that succeeds, and whether another gateway has taken over. It touches only
// the databases that it is given, and saves its own state through a function.
package lineage

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/origin"
)

// Refresh is how long a gateway may go on signing a generation that another on the same database has ended.
const Refresh = time.Second

// Mount is one database of a gateway.
type Mount struct {
	Prefix string
	Keeper origin.Keeper // nil for a folder or a site,
	Name   string        // which goes by its URL, less secrets
	Site   bool
}

// Config describes a Book.
type Config struct {
	Mounts []Mount // one has the empty prefix
	Saved  []byte  // from the last Save of an earlier run, or nil
	Save   func([]byte) error
	Wall   func() time.Time
	Boot   func() clock.Time
	Tag    func() uint32 // random
	// Changed is told of each new set of lineages, in order. It must not call the Book.
	Changed func([]history.Lineage)
	// Conflict is told when nodes first show a disagreement, which it is given in words.
	Conflict func(string)
}

// Book is a gateway's lineages. It is safe for concurrent use.
type Book struct {
	cfg    Config
	mounts []*mount

	mu       sync.Mutex // is held over Save, but not over a database
	former   state      // of the last run
	clock    risingClock
	conflict conflict
}

type mount struct {
	Mount
	editing chan struct{} // held over the database

	// Under Book.mu.
	lineage      history.Lineage // unknown until the database has been reached
	supersededBy *history.Lineage
	readAt       clock.Time
}

// state is what a gateway remembers between runs.
type state struct {
	Format int          `json:"format"`
	Clock  history.Wall `json:"clock"` // nothing later has been signed
	Served []served     `json:"served"`
}

type served struct {
	history.Lineage
	SupersededBy *history.Lineage `json:"superseded_by,omitempty"`
}

const stateFormat = 1

// Open returns the book of some mounts. Load must be called before they have lineages.
func Open(cfg Config) (*Book, error) {
	if len(cfg.Mounts) > history.MaxMounts {
		return nil, fmt.Errorf("%d origins are more than the %d that nodes follow", len(cfg.Mounts), history.MaxMounts)
	}
	b := &Book{cfg: cfg, former: state{Format: stateFormat}}
	if cfg.Saved != nil {
		if err := json.Unmarshal(cfg.Saved, &b.former); err != nil {
			return nil, err
		}
	}
	if b.former.Format != stateFormat {
		return nil, fmt.Errorf("it is of format %d, and this release reads format %d", b.former.Format, stateFormat)
	}
	b.clock = risingClock{last: b.former.Clock, at: cfg.Boot()}
	for _, m := range cfg.Mounts {
		b.mounts = append(b.mounts, &mount{Mount: m, editing: make(chan struct{}, 1), lineage: history.Lineage{Prefix: m.Prefix, Site: m.Site}})
	}
	return b, nil
}

// Load reads the lineage of each database that is in reach, and reports whether all are now known.
// Check tries the others again, and says why they fail.
func (b *Book) Load(ctx context.Context) (complete bool) {
	errs := make([]error, len(b.mounts))
	var loading sync.WaitGroup
	for i, m := range b.mounts { // together, so that one which hangs takes no other's time
		loading.Go(func() { errs[i] = b.load(ctx, m) })
	}
	loading.Wait()
	return errors.Join(errs...) == nil
}

// Close saves the clock exactly, so that the next run need not skip ahead.
func (b *Book) Close() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.clock.reserved = b.clock.last
	return b.save()
}

// Lineages returns that of each mount.
func (b *Book) Lineages() []history.Lineage {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.lineages()
}

func (b *Book) lineages() (all []history.Lineage) {
	for _, m := range b.mounts {
		all = append(all, m.lineage)
	}
	return all
}

func (b *Book) mountOf(key string) *mount {
	return b.mounts[history.Owner(b.mounts, key, func(m **mount) string { return (*m).Prefix })]
}

// Check fails if the gateway may not answer for key: with history.ErrSuperseded, or because its database is down.
func (b *Book) Check(ctx context.Context, key string) error {
	m := b.mountOf(key)
	if err := b.load(ctx, m); err != nil {
		return err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if m.supersededBy != nil {
		return m.refusal()
	}
	return nil
}

// Position returns where a lookup of key that begins now stands. It fails as Check does.
func (b *Book) Position(ctx context.Context, key string) (history.Position, error) {
	if err := b.Check(ctx, key); err != nil {
		return history.Position{}, err
	}
	m := b.mountOf(key)
	if b.isDue(m) {
		_ = b.edit(ctx, m, func(l history.Lineage) history.Lineage { return l }) // the lookup says if it is down
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	at := history.Position{Generation: m.lineage.Generation}
	if m.Keeper == nil {
		at.Seen = b.tick()
	}
	return at, nil
}

// Date returns the generation of a mount, and the time to give a snapshot of it. It fails as Check does.
func (b *Book) Date(ctx context.Context, mount string) (history.Generation, history.Wall, error) {
	at, err := b.Position(ctx, mount)
	return at.Generation, cmp.Or(at.Seen, b.now()), err
}

// isDue reports whether to read the lineage of m again, which another gateway on its database may have moved on.
func (b *Book) isDue(m *mount) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	now := b.cfg.Boot()
	due := m.Keeper != nil && now.Sub(m.readAt) >= Refresh
	if due {
		m.readAt = now
	}
	return due
}

// load gives m its lineage, as the successor of whatever this gateway served in its place before.
func (b *Book) load(ctx context.Context, m *mount) error {
	if b.lineageOf(m).Known() {
		return nil
	}
	formers, now := b.formersOf(m), b.now()
	return b.edit(ctx, m, func(l history.Lineage) history.Lineage {
		for _, f := range formers {
			if l.Unserved {
				l.Began = max(l.Began, f.Began+1)
			}
			switch {
			case l.Succeeds(f.Lineage):
				l = l.Above(f.Lineage)
			case l.Database != f.Database || l.Prefix != f.Prefix:
				l = l.Replacing(f.Lineage, now)
			case l.Claims(f.Lineage):
				l = l.Above(f.Lineage)
			}
		}
		l.Unserved = false
		return l
	})
}

// formersOf returns what the last run served of the keys that are now m's.
func (b *Book) formersOf(m *mount) (formers []served) {
	all := b.former.Served
	owner := history.Owner(all, m.Prefix, func(s *served) string { return s.Prefix })
	for i, s := range all {
		if i == owner || b.mountOf(s.Prefix) == m {
			formers = append(formers, s)
		}
	}
	return formers
}

func (b *Book) lineageOf(m *mount) history.Lineage {
	b.mu.Lock()
	defer b.mu.Unlock()
	return m.lineage
}

func (b *Book) now() history.Wall { return history.WallAt(b.cfg.Wall()) }

// edit changes the lineage of m where that is kept, and then serves it.
func (b *Book) edit(ctx context.Context, m *mount, change func(history.Lineage) history.Lineage) error {
	select {
	case m.editing <- struct{}{}:
		defer func() { <-m.editing }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if m.Keeper == nil {
		return b.serve(m, change(b.ownLineage(m)))
	}
	// The prefix is this gateway's business, and not the database's.
	l, err := m.Keeper.UpdateLineage(ctx, func(l history.Lineage) history.Lineage {
		l.Prefix = m.Prefix
		l = change(l)
		l.Prefix = ""
		return l
	})
	if err != nil {
		return err
	}
	l.Prefix = m.Prefix
	return b.serve(m, l)
}

// ownLineage returns that of a folder or a site, which only the gateway keeps.
func (b *Book) ownLineage(m *mount) history.Lineage {
	if l := b.lineageOf(m); l.Known() {
		return l
	}
	l := history.First(history.Named(m.Name), b.now())
	l.Prefix = m.Prefix
	same := func(s served) bool { return s.Prefix == m.Prefix && s.Database == l.Database }
	if i := slices.IndexFunc(b.former.Served, same); i >= 0 {
		return b.former.Served[i].Lineage
	}
	return l
}

func (b *Book) serve(m *mount, l history.Lineage) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	old := *m
	l.Site = m.Site
	if reflect.DeepEqual(l, old.lineage) {
		return nil
	}
	m.lineage = l
	if !old.lineage.Known() {
		m.supersededBy = b.supersededBefore(m)
	} else if by := m.supersededBy; by != nil && (l.Continues(*by) || l.Claims(*by)) {
		m.supersededBy = nil
	}
	// Only the state holds the generation of a folder or a site, and nodes must not hear of one that may be forgotten.
	if err := b.save(); err != nil && m.Keeper == nil && old.lineage.Known() {
		m.lineage, m.supersededBy = old.lineage, old.supersededBy
		return err
	}
	b.cfg.Changed(b.lineages())
	return nil
}

// supersededBefore returns a later generation than m's that the last run knew of, or nil.
func (b *Book) supersededBefore(m *mount) *history.Lineage {
	for _, f := range b.formersOf(m) {
		switch l := m.lineage; {
		case !l.Continues(f.Lineage):
			return &f.Lineage // an old copy of the database has been put back by hand
		case f.SupersededBy != nil && l.Generation == f.Generation:
			return f.SupersededBy
		}
	}
	return nil
}

func (b *Book) save() error {
	s := state{Format: stateFormat, Clock: max(b.clock.reserved, b.clock.last)}
	for _, m := range b.mounts {
		if m.lineage.Known() {
			s.Served = append(s.Served, served{m.lineage, m.supersededBy})
		}
	}
	// A database that has yet to be reached has yet to succeed these.
	for _, f := range b.former.Served {
		if !b.mountOf(f.Prefix).lineage.Known() {
			s.Served = append(s.Served, f)
		}
	}
	text, err := json.Marshal(s)
	if err != nil {
		return err
	}
	return b.cfg.Save(text)
}

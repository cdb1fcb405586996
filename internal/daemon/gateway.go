package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/daemon/config"
	"github.com/meshcache/meshcache/internal/daemon/office"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/schemes"
)

// usageTimeout keeps the status quick while the database is not.
const usageTimeout = time.Second

// gateway is apserver.
type gateway struct {
	*daemon
	origin      origin.Origin
	trees       origin.Trees
	index       Index
	office      *office.Office
	book        Book // never called on the loop, which it may wait for
	objections  chan engine.Objected
	tracking    schemes.Tracking
	calls       originCalls
	statusCalls originCalls // for status and lists, apart so that watching the counts does not raise them
	lastWrite   atomic.Uint64
	writers     map[engine.WriteID]chan<- struct{} // owned by the loop
	followed    map[string]context.CancelFunc      // likewise
	polls       polls                              // of the keys that requests or nodes wait on
}

// Database is what a gateway fronts.
type Database struct {
	Origin   origin.Origin
	Tracking schemes.Tracking
	// Notebook is where the fleet is kept, unless it is nil, and SharedNotebook says that other gateways may use that.
	Notebook       origin.Notebook
	SharedNotebook bool
	// OpenBook returns its lineages, and tells changed of each new set.
	OpenBook func(changed func([]history.Lineage)) (Book, error)
	// OpenIndex returns the trees of its keys, and tells changed of each key or prefix that those should look at again.
	OpenIndex func(trees origin.Trees, book Book, changed func(key string)) Index
}

// RunAP runs apserver in front of db until ctx ends.
func RunAP(ctx context.Context, cfg config.AP, k keys.AP, db Database, front Front, log *slog.Logger) error {
	settings, err := cfg.Settings()
	if err != nil {
		return BadSettings{err}
	}
	if err := settings.CheckTracking(db.Tracking); err != nil {
		flag := "--origin"
		if len(cfg.Mount) > 0 {
			flag = "--mount"
		}
		return BadSettings{fmt.Errorf("%s does not suit the other settings: %w", flag, err)}
	}
	if err := checkWritable(db.Origin, cfg.Writable); err != nil {
		return BadSettings{err}
	}
	if err := os.MkdirAll(cfg.State, 0o700); err != nil {
		return err
	}
	leases := leaseFileIn(cfg.State)
	lastLease := leases.read()
	if err := leases.write(max(lastLease, settings.Lease)); err != nil {
		return err
	}
	lower := time.AfterFunc(lastLease, func() { _ = leases.write(settings.Lease) }) // failing only keeps the longer wait
	defer lower.Stop()

	g := &gateway{
		daemon: newDaemon(cfg.Common, log), origin: db.Origin, tracking: db.Tracking,
		writers: map[engine.WriteID]chan<- struct{}{}, followed: map[string]context.CancelFunc{},
		objections: make(chan engine.Objected, maxObjections),
	}
	defer g.stopFollowing()
	if err := g.openBook(ctx, db); err != nil {
		return err
	}
	defer g.book.Close() // failing only has the next run skip its clock ahead
	g.trees = front.Trees(bodySource{g}, filepath.Join(cfg.State, "trees"))
	g.index = db.OpenIndex(g.trees, g.book, func(key string) { g.submit(engine.Differs{Key: key}) })
	defer g.index.Close()
	g.perform, g.backhaul = g.performEffect, front.Backhaul
	own := g.engineConfig(k.Mesh)
	own.Fleet = g.loadFleet()
	own.Fleet.Outbox.Room = inboxRoom
	own.Fleet.Outbox.Files, err = g.openFiles("inbox", true)
	if err != nil {
		return err
	}
	defer g.closeFiles()
	authority := front.Build(engine.APConfig{
		Config: own, Key: k.Private, Settings: settings, Tracking: db.Tracking,
		LastLease: lastLease, Lineages: g.book.Lineages(),
	})
	g.engine = authority
	g.openOffice(ctx, k, db, cfg.Writable, authority)
	stop, err := g.startRecord(k.Mesh, g.describe(authority, settings))
	if err != nil {
		return err
	}
	defer stop()
	if w, ok := db.Origin.(origin.Watcher); ok {
		defer g.watch(w)()
	}
	options := api.Options{Backend: g, Admin: g, Fleet: g.office, Token: k.Token, Settings: api.Settings{Freshness: cfg.Freshness}.Always}
	options.Backups = g.backups()
	defer g.closeOffice(authority)
	return g.serve(ctx, options, g.loadLineages, g.hearObjections, g.office.Run)
}

// watch feeds the engine with changes until stop is called. They share the
// loop's queue with the ends of lookups, and so keep their place before them.
func (g *gateway) watch(w origin.Watcher) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var watching sync.WaitGroup
	watching.Go(func() {
		w.Watch(ctx, func(key string) {
			g.submit(engine.Changed{Key: key})
			g.polls.wake(key)
		})
	})
	return func() {
		cancel()
		watching.Wait()
	}
}

func (g *gateway) performEffect(effect engine.Effect) {
	switch e := effect.(type) {
	case engine.Proceed:
		if proceed := g.writers[e.ID]; proceed != nil {
			close(proceed)
		}
	case engine.Lookup:
		g.background(func() engine.Event { return g.lookUp(e) })
	case engine.FileWork:
		g.file(e)
	case engine.Commit:
		g.background(func() engine.Event { return g.settle(e) })
	case engine.Objected:
		g.queueObjection(e)
	case engine.FleetChanged:
		g.performForFleet(e)
		g.office.Changed()
	case engine.NewDevice:
		g.office.Changed()
	case engine.Cloned:
		g.log.Warn("two machines have one device's key, as on a cloned card; one will make its own, and must be approved",
			"name", e.Original.Name, "id", e.Original.ID, "clone", e.Clone.String())
	case engine.Follow:
		g.follow(e)
	case engine.LayOut:
		g.background(func() engine.Event { return g.layOut(e) })
	case engine.TakeSnapshot:
		g.background(func() engine.Event { return g.takeSnapshot(e) })
	case engine.LoadNode:
		g.background(func() engine.Event { return engine.Loaded{ID: e.ID, Data: g.index.Node(e.Hash)} })
	case engine.Load:
		g.background(func() engine.Event { return g.load(e) })
	}
}

// Status implements api.Backend.
func (g *gateway) Status(ctx context.Context) (status.Status, error) {
	s, err := g.status(ctx)
	if err != nil {
		return s, err
	}
	ctx, cancel := context.WithTimeout(ctx, usageTimeout)
	defer cancel()
	s.Store, err = callOrigin(ctx, &g.statusCalls, func(ctx context.Context) (held status.Store, err error) {
		held.Items, held.Bytes, err = g.origin.Usage(ctx)
		return held, err
	})
	if err != nil {
		s.Store.Problem = err.Error()
	}
	s.Origin, s.Conflict = g.calls.report(), g.book.Conflict()
	return s, nil
}

// List implements api.Backend.
func (g *gateway) List(ctx context.Context, prefix, after string, limit int) ([]status.Item, error) {
	scan := origin.Scan{Prefix: prefix, After: after, Limit: limit, Began: now()}
	metas, err := callOrigin(ctx, &g.statusCalls, func(ctx context.Context) ([]item.Meta, error) {
		if err := g.book.Check(ctx, prefix); err != nil {
			return nil, err
		}
		return origin.List(ctx, g.origin, scan)
	})
	if err != nil {
		return nil, originFailure("list its items", err)
	}
	items := make([]status.Item, len(metas))
	for i, m := range metas {
		items[i] = status.ItemOf(m)
		items[i].Age = new(0.0)
	}
	return items, nil
}

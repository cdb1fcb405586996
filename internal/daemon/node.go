package daemon

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/daemon/config"
	"github.com/meshcache/meshcache/internal/daemon/pin"
	"github.com/meshcache/meshcache/internal/daemon/pin/area"
	"github.com/meshcache/meshcache/internal/daemon/record"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/store"
)

// node is cached.
type node struct {
	*daemon
	engine   *engine.Node // the loop's, by its own type
	store    *store.Cache
	pinner   *pin.Pinner
	limit    int64
	lastRead atomic.Uint64

	// Owned by the loop.
	stages   map[engine.StageID]*store.Stage
	readers  map[engine.ReadID]reader
	pullers  map[engine.ReadID]chan<- batch
	watchers map[engine.ReadID]chan<- struct{}
}

// RunNode runs cached until ctx ends.
func RunNode(ctx context.Context, cfg config.Node, log *slog.Logger) (err error) {
	k, err := keys.LoadNode(cfg.Keys)
	if err != nil {
		return BadSettings{err}
	}
	disk, records, err := store.OpenCache(cfg.State, cfg.CacheSize, log)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, disk.Close()) }()

	notes := make(map[string][]byte, len(records))
	for _, r := range records {
		notes[r.Key] = r.Note
	}
	n := &node{
		daemon: newDaemon(cfg.Common, log), store: disk, limit: cfg.CacheSize,
		stages: map[engine.StageID]*store.Stage{}, readers: map[engine.ReadID]reader{},
		pullers: map[engine.ReadID]chan<- batch{}, watchers: map[engine.ReadID]chan<- struct{}{},
	}
	n.perform = n.performEffect
	limits := cache.Limits{Bytes: disk.Budget(), Items: cfg.CacheItems, Cost: cost, PartCost: partCost}
	n.pinner, err = pin.Open(pin.Config{Dir: cfg.State, Interval: cfg.PinInterval, Limits: limits, Now: now, Log: log}, backgroundNode{n})
	if err != nil {
		return err
	}
	limits.Pins = n.pinner.Protected()
	n.engine = engine.NewNode(engine.NodeConfig{
		Config: n.engineConfig(k.Mesh), AP: k.AP, Boot: bootID(), Notes: notes, State: disk.State(),
		Limits: limits,
	})
	n.loop.engine = n.engine
	stop, err := n.startRecord(k.Mesh, record.Run{CacheBytes: cfg.CacheSize, CacheItems: cfg.CacheItems})
	if err != nil {
		return err
	}
	defer stop()
	options := api.Options{Backend: n.backend(), Pinner: n.pinner, FreshnessRules: cfg.FreshnessFor, ServeOffline: cfg.Offline == config.OfflineServe}
	if cfg.Site != "" {
		listeners, err := listenAll(ctx, cfg.SiteListen, log)
		if err != nil {
			return fmt.Errorf("cannot serve the site; does --site-listen need changing? %w", err)
		}
		defer closeAll(listeners)
		log.Info("serving a site", "prefix", cfg.Site, "address", addressesOf(listeners))
		options.Site, options.Hosts = &api.Site{Prefix: cfg.Site, Listeners: listeners}, namesIn(cfg.SiteListen)
	}
	return n.serve(ctx, options, n.pinner.Run)
}

func stored(m item.Meta, note []byte) store.Record {
	return store.Record{Key: m.Key, Hash: m.Hash, Size: m.Size, HasBody: !m.Absent, Note: note}
}

// noteSpace lends its length to cost, which is asked before there is a note.
var noteSpace [store.MaxNote]byte

func cost(m item.Meta) int64 { return store.Cost(stored(m, noteSpace[:cache.NoteLen(m)])) }

func partCost(p *cache.Part) int64 {
	r := store.Record{Key: partKey, Note: noteSpace[:p.NoteLen()], Size: int64(p.Size), HasBody: p.Manifest == nil}
	return store.ChunkCost(r)
}

// partKey lends its length to partCost.
var partKey = new(cache.Part).Key()

func (n *node) performEffect(effect engine.Effect) {
	switch e := effect.(type) {
	case engine.Answer:
		n.answer(e)
	case engine.Pending:
		n.readers[e.ID].tellPending()
	case engine.Load:
		n.load(e)
	case engine.Stage:
		n.stages[e.Stage] = n.store.Stage(e.Size)
	case engine.Write:
		stage := n.stages[e.Stage]
		n.background(func() engine.Event {
			_, err := stage.WriteAt(e.Data, e.Offset)
			return engine.Done{ID: e.ID, Err: err}
		})
	case engine.Check:
		stage := n.stages[e.Stage]
		n.background(func() engine.Event { return engine.Done{ID: e.ID, Err: stage.Finish(e.Hash)} })
	case engine.Release:
		n.stages[e.Stage].Release()
		delete(n.stages, e.Stage)
	case engine.Keep:
		record := stored(e.Meta, e.Note)
		if e.Chunked {
			record = store.Record{Key: record.Key, Note: record.Note}
		}
		n.store.Keep(record, n.stages[e.Stage])
	case engine.KeepPart:
		n.store.KeepChecked(store.Record{Key: e.Key, Hash: e.Hash, Size: int64(len(e.Data)), HasBody: e.Data != nil, Note: e.Note}, e.Data)
	case engine.Sync:
		n.background(func() engine.Event {
			n.store.AwaitRoom()
			return engine.Done{ID: e.ID}
		})
	case engine.Watched:
		n.endWatch(e)
	case engine.Chunks:
		n.handOver(e)
	case engine.LoadChunks:
		n.loadChunks(e)
	case engine.Drop:
		n.store.Drop(e.Key)
	case engine.Save:
		n.store.SetState(e.State)
	case engine.Leaving:
		n.pinner.Hurry()
	case engine.RouteChanged:
		n.pinner.RouteChanged(e.Connected)
	case engine.Conflict:
		n.log.Warn("the APs disagree; unless one has been replaced, give them the same --origin and scheme", "how", e.Text)
	case engine.SchemeChanged:
		if e.Err != nil {
			n.log.Warn("cannot run the AP's scheme; upgrade this node", "using", e.Scheme, "err", e.Err)
		} else {
			n.log.Info("scheme set by the AP", "scheme", e.Scheme)
		}
	}
}

func (n *node) load(e engine.Load) {
	body, held := n.store.Open(e.Hash)
	n.background(func() engine.Event {
		if !held {
			return engine.Loaded{ID: e.ID, Err: item.ErrGone}
		}
		return loadFrom(body, e)
	})
}

// loadFrom carries out a Load, and closes body.
func loadFrom(body item.Body, e engine.Load) engine.Loaded {
	defer body.Close()
	data := make([]byte, e.Length)
	if n, err := body.ReadAt(data, e.Offset); n < len(data) {
		return engine.Loaded{ID: e.ID, Err: err}
	}
	return engine.Loaded{ID: e.ID, Data: data}
}

// Status implements api.Backend.
func (n *node) Status(ctx context.Context) (status.Status, error) {
	s, err := n.status(ctx)
	s.Store.Limit, s.Store.Problem = n.limit, n.store.Problem()
	s.Pins = n.pinner.Pins()
	return s, err
}

// List implements api.Backend.
func (n *node) List(ctx context.Context, prefix, after string, limit int) ([]status.Item, error) {
	return query(ctx, n.loop, func() []status.Item { return n.engine.List(prefix, after, limit) })
}

// Search implements api.Searcher.
func (n *node) Search(ctx context.Context, match func(string) bool, limit int) ([]status.Item, error) {
	return query(ctx, n.loop, func() []status.Item { return n.engine.Search(match, limit) })
}

// Protect implements pin.Node.
func (n *node) Protect(prefixes []string) { n.submit(engine.Pin{Prefixes: prefixes}) }

// DiskProblem implements pin.Node.
func (n *node) DiskProblem() string { return n.store.Problem() }

// Reconcile implements pin.Node. The engine learns that the store has lost a
// body only when it is read, which for a pinned item would be too late.
func (n *node) Reconcile(ctx context.Context, l engine.Listing) (engine.Reconciliation, error) {
	return query(ctx, n.loop, func() engine.Reconciliation {
		for _, page := range l.Pages {
			for _, m := range page.Items {
				n.dropLost(m.Hash)
			}
		}
		return n.engine.Reconcile(l)
	})
}

// Survey implements pin.Node. Like Reconcile, it first looks for bodies that the store has lost.
func (n *node) Survey(ctx context.Context, match func(string) bool) ([]status.Item, cache.Space, error) {
	type survey struct {
		copies []status.Item
		pinned cache.Space
	}
	s, err := query(ctx, n.loop, func() survey {
		copies := slices.DeleteFunc(n.engine.Search(match, area.MaxTiles), func(it status.Item) bool {
			var hash item.Hash
			_, _ = hex.Decode(hash[:], []byte(it.Hash)) // the engine has just encoded it
			return n.dropLost(hash)
		})
		return survey{copies, n.engine.Reconcile(engine.Listing{}).Pinned}
	})
	return s.copies, s.pinned, err
}

// dropLost tells the engine what the store has lost of a body, and reports whether there was any.
func (n *node) dropLost(body item.Hash) bool {
	var lost []item.Hash
	for h := range n.engine.Stored(body) {
		if !n.store.Holds(h) {
			lost = append(lost, h)
		}
	}
	for _, h := range lost {
		n.handle(engine.Damaged{Hash: h})
	}
	return len(lost) > 0
}

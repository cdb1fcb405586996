package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"sync/atomic"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/daemon/config"
	"github.com/meshcache/meshcache/internal/daemon/pin"
	"github.com/meshcache/meshcache/internal/daemon/record"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/host/keys"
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
	settings atomic.Pointer[api.Settings]
	readOnly atomic.Bool       // members are not known to be allowed any write
	setups   chan status.Setup // the one that has yet to be applied

	// Owned by the loop.
	setup     []byte
	condition engine.Machine
	readers   map[engine.ReadID]reader
	watchers  map[engine.ReadID]chan<- struct{}
	scans     map[engine.ReadID]chan<- replica.Listing

	drafts     map[string]chan<- error // writes that the outbox has yet to take
	outboxNews chan struct{}           // closed at the next change there
}

// RunNode runs cached until ctx ends.
func RunNode(ctx context.Context, cfg config.Node, log *slog.Logger) (err error) {
	k, err := keys.LoadNode(cfg.Keys)
	if err != nil {
		return BadSettings{err}
	}
	boot := bootID()
	disk, err := store.OpenCache(cfg.State, cfg.CacheSize, boot, log)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, disk.Close()) }()

	n := &node{
		daemon: newDaemon(cfg.Common, log), store: disk, limit: cfg.CacheSize,
		readers: map[engine.ReadID]reader{}, watchers: map[engine.ReadID]chan<- struct{}{},
		scans: map[engine.ReadID]chan<- replica.Listing{}, setups: make(chan status.Setup, 1),
		drafts: map[string]chan<- error{}, outboxNews: make(chan struct{}),
	}
	n.perform, n.doze = n.performEffect, dozer{limit: cfg.Doze, switches: make(chan bool, 2)}
	own := n.engineConfig(k.Mesh)
	own.Fleet = n.loadFleet()
	own.Fleet.Private, n.setup = cfg.HidePosition, own.Fleet.Saved.Setup
	own.Fleet.Secret, err = n.loadDevice()
	if err != nil {
		return err
	}
	own.Fleet.Outbox, err = n.openOutbox(cfg.OutboxSize)
	if err != nil {
		return err
	}
	defer n.closeFiles()
	setup := status.ParseSetup(n.setup)
	n.settings.Store(new(cfg.Under(setup.Settings)))
	limits := cache.Limits{Bytes: disk.Budget(), Items: cfg.CacheItems, Cost: store.Cost}
	pins := pin.Config{Dir: cfg.State, Site: n.settings.Load().SitePrefix, Interval: cfg.PinInterval, Limits: limits, Now: now, Log: log}
	if n.setup != nil {
		pins.Fleet = setup.Pins
	}
	n.pinner, err = pin.Open(pins, pinHost{n})
	if err != nil {
		return err
	}
	n.engine = engine.NewNode(engine.NodeConfig{
		Config: own, AP: k.AP, Boot: boot, Notes: disk.Notes(), Limits: limits,
		Pins: n.pinner.InForce(), PinInterval: cfg.PinInterval,
	})
	n.loop.engine = n.engine
	n.readOnly.Store(len(n.engine.Writable()) == 0)
	for _, name := range n.engine.Outbox().Unreadable {
		log.Error("a write in the outbox cannot be read, and will not be sent; its files are left alone", "file", filepath.Join(n.files.Path, name))
	}
	n.handle(engine.DiskRoom{Bytes: disk.Room()})
	n.tellMachine(n.machine())
	stop, err := n.startRecord(k.Mesh, record.Run{CacheBytes: cfg.CacheSize, CacheItems: cfg.CacheItems})
	if err != nil {
		return err
	}
	defer stop()
	options := api.Options{
		Backend: n.backend(), Pinner: n.pinner, Outbox: nodeOutbox{n}, SiteWrites: cfg.SiteWrites, Settings: func() api.Settings { return *n.settings.Load() },
	}
	if len(cfg.SiteListen) > 0 {
		listeners, err := listenAll(ctx, cfg.SiteListen, log)
		if err != nil {
			return fmt.Errorf("cannot serve the site; does --site-listen need changing? %w", err)
		}
		defer closeAll(listeners)
		log.Info("serving a site", "prefix", options.Settings().SitePrefix, "address", addressesOf(listeners))
		options.SiteListeners, options.Hosts = listeners, namesIn(cfg.SiteListen)
	}
	return n.serve(ctx, options, n.pinner.Run, n.watchStore, n.watchMachine, func(ctx context.Context) { n.followSetups(ctx, cfg) })
}

func (n *node) performEffect(effect engine.Effect) {
	switch e := effect.(type) {
	case engine.Answer:
		n.reply(e.ID, e)
	case engine.Chunks:
		n.reply(e.ID, engine.Answer{Chunks: e.List, Failure: e.Failure})
	case engine.Pending:
		n.readers[e.ID].tellPending()
	case engine.Power:
		n.power(e)
	case engine.Watched:
		n.endWatch(e)
	case engine.Keep: // like Drop, it only queues the change for the store's writer
		n.store.Keep(e.Record, e.Note, e.Offset, e.Data)
	case engine.Drop:
		n.store.Drop(e.Record)
	case engine.Sync:
		n.background(n.syncStore)
	case engine.Listed:
		n.scans[e.ID] <- e.Listing
		delete(n.scans, e.ID)
	case engine.PinChanged:
		n.pinner.Changed(e.Status)
		n.tellMachine(n.condition)
	case engine.FleetChanged:
		n.performForFleet(e)
		n.takeSetup(e.Saved.Setup)
		n.readOnly.Store(len(n.engine.Writable()) == 0 && e.Device.HasKey)
	case engine.Renewed:
		n.performForFleet(e)
	case engine.FileWork:
		n.file(e)
	case engine.WriteChanged:
		n.writeChanged(e)
	case engine.Met:
		n.pinner.Met()
	case engine.ReadRecord:
		n.background(func() engine.Event { return n.readRecord(e) })
	case engine.Leaving:
		n.pinner.Hurry()
	case engine.RouteChanged:
		n.pinner.RouteChanged(e.Connected)
		n.wakeWriters()
	case engine.Conflict:
		n.log.Warn("conflict", "how", e.Text)
	case engine.Succeeded:
		n.log.Info("following the successor of a database", "prefix", e.Prefix, "database", e.String())
		n.pinner.Renew()
	case engine.SchemeChanged:
		if e.Err != nil {
			n.log.Warn("cannot run the AP's scheme; upgrade this node", "using", e.Scheme, "err", e.Err)
		} else {
			n.log.Info("scheme set by the AP", "scheme", e.Scheme)
		}
	}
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

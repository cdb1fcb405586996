package daemon

import (
	"context"
	"log/slog"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/daemon/config"
	"github.com/meshcache/meshcache/internal/daemon/record"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// Backhaul is the connections of a box in a roadside network.
type Backhaul interface {
	Run(ctx context.Context, deliver func(engine.Event))
	// Transmit and HangUp must not block.
	Transmit(engine.Transmit)
	HangUp(engine.HangUp)
	Problem() string
}

// Front is what stands between a database and the nodes.
type Front struct {
	Build    func(engine.APConfig) engine.Authoritative
	Trees    func(bodies origin.Bodies, dir string) origin.Trees
	Backhaul Backhaul // nil for a gateway with a radio of its own
}

// box is apserver in a role that has no database.
type box struct{ *daemon }

// RunBox runs a home agent, a GFA or a roadside AP until ctx ends.
func RunBox(ctx context.Context, cfg config.Common, k keys.Box, build func(engine.Config) engine.Engine, backhaul Backhaul, log *slog.Logger) error {
	b := box{newDaemon(cfg, log)}
	own := b.engineConfig(k.Mesh)
	own.Fleet = b.loadFleet()
	own.Fleet.Secret = seal.Key(k.Private.Seed()) // a box needs no state, and has a key of its own already
	b.engine, b.backhaul, b.perform = build(own), backhaul, b.performForFleet
	b.handle(b.machine())
	stop, err := b.startRecord(k.Mesh, record.Run{})
	if err != nil {
		return err
	}
	defer stop()
	return b.serve(ctx, api.Options{Backend: b})
}

var errNoItems = &fresh.Failure{Cause: fresh.NotCached, Detail: "this box of a roadside network serves no items over HTTP; ask the server or a node"}

func (box) Read(context.Context, string, fresh.Directives, []item.Range, func()) (fresh.Result, item.Body, error) {
	return fresh.Result{}, nil, errNoItems
}

func (box) List(context.Context, string, string, int) ([]status.Item, error) {
	return []status.Item{}, nil
}

func (b box) Status(ctx context.Context) (status.Status, error) { return b.status(ctx) }

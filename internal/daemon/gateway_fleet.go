package daemon

import (
	"context"
	"io"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/daemon/office"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/host/redact"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// openOffice must be called once the engine is built, and before the loop runs.
func (g *gateway) openOffice(ctx context.Context, k keys.AP, db Database, writable roster.Writable, authority engine.Authoritative) {
	g.office = office.New(office.Config{
		Key: seal.NewIssuer(k.Private, k.Mesh).StorageKey(), State: g.cfg.State, Database: db.Notebook, Shared: db.SharedNotebook,
		Writable: writable, Now: now, Log: g.log,
	}, officeHost{g, authority})
	ctx, cancel := context.WithTimeout(ctx, loadPatience)
	defer cancel()
	g.handle(g.office.Stored(ctx))
}

// closeOffice is for when the loop has stopped.
func (g *gateway) closeOffice(authority engine.Authoritative) {
	_, records := authority.Fleet()
	if err := g.office.Close(records); err != nil {
		g.log.Warn("cannot store when each device was last heard", "err", redact.Error(err))
	}
}

// officeHost is a gateway as an office.Gateway.
type officeHost struct {
	g         *gateway
	authority engine.Authoritative
}

func (h officeHost) Tell(read engine.FleetRead) { h.g.submit(read) }
func (h officeHost) Conflict() string           { return h.g.book.Conflict() }

func (h officeHost) Known(ctx context.Context) (roster.Fleet, []fleet.Record, error) {
	known, err := query(ctx, h.g.loop, func() (all engine.FleetRead) {
		all.Fleet, all.Records = h.authority.Fleet()
		return all
	})
	return known.Fleet, known.Records, err
}

func (h officeHost) Sum(ctx context.Context, pin replica.Pin) (wire.Sum, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	return callOrigin(ctx, &h.g.statusCalls, func(context.Context) (wire.Sum, error) { return h.g.index.Sum(pin) })
}

// fleetBackups has the latest of the fleet in each backup.
type fleetBackups struct {
	api.Backups
	g *gateway
}

func (g *gateway) backups() map[string]api.Backups {
	all := map[string]api.Backups{}
	for prefix, db := range origin.Parts(g.origin) {
		if embedded, ok := db.(api.Backups); ok {
			all[prefix] = fleetBackups{embedded, g}
		}
	}
	return all
}

func (b fleetBackups) Backup(ctx context.Context) (io.ReadCloser, int64, error) {
	if err := b.g.office.Flush(ctx); err != nil {
		b.g.log.Warn("the backup has the fleet as it was last stored", "err", err)
	}
	return b.Backups.Backup(ctx)
}

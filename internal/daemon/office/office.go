// Package office is the fleet as the operator of a gateway sees it: the names of the devices, the commands, and
// the view. It stores all that where the items are, so that a backup has it and gateways on one database share it.
//
// The engine and the database each take whatever the other has that is new. So neither has to be right first.
package office

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/host/redact"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

const (
	// poll is how soon a gateway takes up what another has stored of the roster.
	poll = 2 * time.Second
	// gather lets the devices that start together share a write.
	gather = 250 * time.Millisecond
	// patience ends a call to a database that does not answer.
	patience = 4 * time.Second
)

// Gateway is the daemon as an Office sees it.
type Gateway interface {
	// Known returns what the engine has of the fleet, and Tell gives it more.
	Known(ctx context.Context) (roster.Fleet, []fleet.Record, error)
	Tell(engine.FleetRead)
	// Sum returns that of the items which a pin should hold now. It fails with errors.ErrUnsupported for those of a site.
	Sum(ctx context.Context, pin replica.Pin) (wire.Sum, error)
	// Conflict says why nodes refuse this gateway, or returns "".
	Conflict() string
}

// Config describes an Office.
type Config struct {
	Key      seal.Key
	State    string          // the daemon's directory
	Database origin.Notebook // nil in front of folders and sites
	Shared   bool            // other gateways may use that too
	Writable roster.Writable
	Now      func() clock.Time
	Log      *slog.Logger
}

// Office is safe for concurrent use.
type Office struct {
	Config
	gateway Gateway
	run     string // tells this gateway from others
	started clock.Time
	wake    chan struct{}
	loaded  bool // by Stored
	ready   sync.Once

	turn      chan struct{} // held over the database, and for these two
	saved     saving
	announced bool // Writable has been stored

	mu    sync.Mutex
	names map[roster.ID]string // as last stored
}

// book is the note of the roster.
type book struct {
	roster.Fleet
	Names map[roster.ID]string `json:"names,omitempty"` // of the members and the revoked
}

// New returns an office. It calls nothing yet.
func New(cfg Config, g Gateway) *Office {
	return &Office{
		Config: cfg, gateway: g, run: rand.Text(), started: cfg.Now(),
		wake: make(chan struct{}, 1), turn: make(chan struct{}, 1),
	}
}

func (o *Office) notebook() origin.Notebook {
	return cmp.Or[origin.Notebook](o.Database, folder(o.State))
}

// Stored returns what there is for an engine to start from. Run tries again whatever fails.
func (o *Office) Stored(ctx context.Context) (read engine.FleetRead) {
	o.loaded = update(ctx, o, o.notebook(), "roster", func(b *book) (bool, error) {
		read.Fleet, o.names = b.Fleet, b.Names
		return false, nil
	}) == nil
	for _, in := range o.recordBooks() {
		_ = update(ctx, o, in, "records", func(l *logbook) (bool, error) {
			read.Records = append(read.Records, o.fromWall(l.Records)...)
			return false, nil
		})
	}
	return read
}

// Ready must be called once the database has answered, and before that answer is sent. A gateway
// that started without its database would otherwise serve, for a moment, under a key that has been changed.
func (o *Office) Ready(ctx context.Context) {
	o.ready.Do(func() {
		if !o.loaded {
			_ = o.inTurn(ctx, func(ctx context.Context) error { return o.syncRoster(ctx, nil) }) // Run logs it
		}
	})
}

// Changed takes word that the engine has a new roster, or the status of a new device. It never waits.
func (o *Office) Changed() {
	select {
	case o.wake <- struct{}{}:
	default:
	}
}

// Run keeps the engine and the database level until ctx ends.
func (o *Office) Run(ctx context.Context) {
	o.Changed()
	for failing := false; ; {
		pause := recordsGap
		if o.Shared || failing {
			pause = poll
		}
		select {
		case <-ctx.Done():
			return
		case <-o.wake:
			time.Sleep(gather)
		case <-time.After(pause):
		}
		err := o.inTurn(ctx, func(ctx context.Context) error { return errors.Join(o.syncRoster(ctx, nil), o.syncRecords(ctx, false)) })
		if err != nil && !failing && ctx.Err() == nil {
			o.Log.Warn("cannot store the fleet", "err", redact.Error(err))
		}
		failing = err != nil
	}
}

// inTurn calls do while no other call uses the database.
func (o *Office) inTurn(ctx context.Context, do func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	select {
	case o.turn <- struct{}{}:
		defer func() { <-o.turn }()
		return do(ctx)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// syncRoster stores all that the engine or the database has of the roster, and any change to that; and tells the engine.
func (o *Office) syncRoster(ctx context.Context, change func(*book, []fleet.Record) error) error {
	known, records, err := o.gateway.Known(ctx)
	if err != nil {
		return err
	}
	var result book
	err = update(ctx, o, o.notebook(), "roster", func(b *book) (store bool, err error) {
		before := book{b.Fleet, maps.Clone(b.Names)}
		o.gateway.Tell(engine.FleetRead{Fleet: b.Fleet}) // a revocation counts even if we cannot write
		b.Fleet = b.Merge(known)
		b.nameAll(records)
		o.announce(b)
		if change != nil {
			err = change(b, records)
		}
		result = *b
		return !before.Includes(b.Roster) || !maps.Equal(before.Names, b.Names), err
	})
	if err != nil {
		return err
	}
	o.announced = true
	o.gateway.Tell(engine.FleetRead{Fleet: result.Fleet})
	o.mu.Lock()
	defer o.mu.Unlock()
	o.names = result.Names
	return nil
}

// announce has the set-up tell the members where they may write. At its start a gateway puts its own prefixes there. After
// that it only adds them, so two that differ do not fight. Either is the least of edits, which overrides none that it has yet to hear of.
func (o *Office) announce(b *book) {
	setup, want := status.ParseSetup(b.Setup), slices.Clone(o.Writable)
	stored := setup.Writable
	if o.announced {
		want = append(want, stored...)
	}
	slices.Sort(want)
	setup.Writable = append(roster.Writable{}, slices.Compact(want)...)
	if text := setup.Encode(); !slices.Equal(setup.Writable, stored) && len(text) <= wire.MaxSetup {
		b.Setup = text
		b.Edited++
	}
}

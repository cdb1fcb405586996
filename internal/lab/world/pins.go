package world

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/indexer"
)

// pinInterval is the daemons' default.
const pinInterval = time.Minute

// lister is as much of an origin as the daemons' code for snapshots needs. The world waits for each call of that code.
type lister struct {
	origin.Origin
	h *Host
}

func (l lister) Stat(_ context.Context, key string) (item.Meta, error) {
	return l.h.DB.Current(key), l.failure()
}

func (l lister) List(_ context.Context, prefix, after string, limit int) (items []item.Meta, _ error) {
	db := l.h.DB
	first, _ := slices.BinarySearch(db.keys, max(prefix, after+"\x00"))
	for _, key := range db.keys[first:] {
		if !strings.HasPrefix(key, prefix) || len(items) == limit {
			break
		}
		if m := db.Current(key); !m.Absent {
			items = append(items, m)
		}
	}
	return items, l.failure()
}

func (l lister) failure() error {
	if l.h.DB.Down || l.h.Disk.Unplugged {
		return ErrDown
	}
	return nil
}

func (h *Host) openIndex() {
	h.index = indexer.Open(indexer.Config{
		Origin: lister{h: h}, Folder: h.DB.Folder, Root: h.trees.Root, Now: h.Clock,
		Position: func(ctx context.Context) (history.Generation, history.Wall, error) { return h.book.Date(ctx, "") },
	})
}

// noteChange tells the index of each AP that is running.
func (db *Database) noteChange(hint origin.Hint) {
	for _, h := range db.fronts {
		if h.index != nil {
			h.index.Note(hint)
		}
	}
}

func (h *Host) takeSnapshot(e engine.TakeSnapshot) engine.SnapshotTaken {
	taken := engine.SnapshotTaken{ID: e.ID}
	taken.Snapshot, taken.Again, taken.Err = h.index.Take(context.Background(), e.MaxLag)
	return taken
}

// Pin sets the prefixes that a node keeps whole, in this run and later ones.
func (h *Host) Pin(prefixes ...string) {
	var pins []replica.Pin
	for _, prefix := range prefixes {
		pins = append(pins, replica.Prefix(prefix))
	}
	h.SetPins(pins...)
}

// SetPins is Pin for any kind of pin.
func (h *Host) SetPins(pins ...replica.Pin) {
	h.pins = pins
	h.Handle(engine.Pin{Pins: pins})
}

// pinChanged remembers that a pin has fitted, as the daemon does.
func (h *Host) pinChanged(s replica.Status) {
	for i, p := range h.pins {
		h.pins[i].Fitted = p.Fitted || p.Name == s.Prefix && s.Fitted
	}
}

// Pinned returns how the first pin of a running node stands.
func (h *Host) Pinned() replica.Status { return h.Node().Pins()[0] }

// Check does what the command pin does, for the first pin. It runs the world until that is no longer syncing, for up to limit.
func (h *Host) Check(limit time.Duration) replica.Status {
	h.Scrub()
	h.Handle(engine.Check{Name: h.pins[0].Name})
	h.w.Await(limit, func() bool { return h.Pinned().State != status.PinSyncing })
	return h.Pinned()
}

package world

import (
	"context"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin/lineage"
)

// dawn is the true wall time at which every world begins.
var dawn = time.Date(2026, time.June, 1, 6, 0, 0, 0, time.UTC)

// Wall returns the time on the host's own wall clock.
func (h *Host) Wall() time.Time { return dawn.Add(time.Duration(h.w.Now()) + h.WallError) }

// UpdateLineage implements origin.Keeper.
func (db *Database) UpdateLineage(_ context.Context, change func(history.Lineage) history.Lineage) (history.Lineage, error) {
	if db.Down {
		return history.Lineage{}, ErrDown
	}
	db.lineage = change(db.lineage)
	return db.lineage, nil
}

// openBook gives an AP the daemons' own code for its lineage. The world waits for each call of that code.
func (h *Host) openBook() []history.Lineage {
	mount := lineage.Mount{Keeper: h.DB}
	if h.DB.Folder {
		mount = lineage.Mount{Name: h.DB.Name}
	}
	started := false
	book, err := lineage.Open(lineage.Config{
		Mounts: []lineage.Mount{mount}, Saved: h.Disk.lineages, Wall: h.Wall, Boot: h.Clock, Tag: h.tag,
		Save: func(b []byte) error {
			h.Disk.lineages = b
			return nil
		},
		Changed: func(all []history.Lineage) {
			if started {
				h.later(0, func() { h.Handle(engine.Lineages{List: all}) })
			}
		},
		Conflict: func(string) {},
	})
	if err != nil {
		panic(err) // it has saved that itself
	}
	h.book = book
	h.loadBook()
	started = true
	return book.Lineages()
}

// loadBook goes on trying a database that is down.
func (h *Host) loadBook() {
	h.book.Load(context.Background())
	if !h.Lineage().Known() {
		h.later(5*time.Second, h.loadBook)
	}
}

func (h *Host) tag() uint32 { return h.rand.Uint32() }

// TakeOver does what the command of that name does, on a running AP.
func (h *Host) TakeOver() error { return h.book.TakeOver(context.Background()) }

// Conflict returns what a running AP's status says of nodes that refuse it.
func (h *Host) Conflict() string { return h.book.Conflict() }

// Lineage returns that which a running AP serves.
func (h *Host) Lineage() history.Lineage { return h.book.Lineages()[0] }

// hear drops the error of a database that is down, since nodes repeat their objections.
func (h *Host) hear(e engine.Objected) {
	if e.Lineage != nil {
		_ = h.book.ShowLineage(context.Background(), e.Prefix, *e.Lineage)
		return
	}
	if e.Snapshot != nil {
		_ = h.book.ShowSnapshot(context.Background(), "", e.Snapshot.Last(), func() (uint64, error) { return h.DB.revision, nil })
		return
	}
	stat := func(key string) (item.Meta, error) { return h.DB.Current(key), nil }
	_ = h.book.ShowItem(context.Background(), e.Proof.Meta, e.Proof.Position, stat)
}

package world

import (
	"context"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

// lister is as much of an origin as the daemons' code for listings needs.
type lister struct {
	origin.Origin
	db *Database
}

func (l lister) List(_ context.Context, prefix, after string, limit int) (items []item.Meta, _ error) {
	for _, key := range slices.Sorted(maps.Keys(l.db.history)) {
		if m := l.db.Current(key); !m.Absent && strings.HasPrefix(key, prefix) && key > after && len(items) < limit {
			items = append(items, m)
		}
	}
	return items, nil
}

// stat is Current, with the pages of listings under their reserved keys.
func (db *Database) stat(key string) (item.Meta, error) {
	if item.IsReserved(key) {
		return db.listings.Stat(context.Background(), key)
	}
	return db.Current(key), nil
}

func (db *Database) page(key string, hash item.Hash) ([]byte, bool) {
	body, err := db.listings.Open(context.Background(), key, hash)
	if err != nil {
		return nil, false
	}
	defer body.Close()
	data, err := io.ReadAll(io.NewSectionReader(body, 0, item.MaxWhole))
	return data, err == nil
}

// Pin sets the prefixes that a node never evicts, in this run and later ones.
func (h *Host) Pin(prefixes ...string) {
	h.pins = prefixes
	h.Handle(engine.Pin{Prefixes: prefixes})
}

// Reconcile applies a listing to a node's cache. It reports false unless the daemon is running.
func (h *Host) Reconcile(l engine.Listing) (engine.Reconciliation, bool) {
	if h.Engine == nil || h.Suspended() {
		return engine.Reconciliation{}, false
	}
	h.Flush()
	result := h.Node().Reconcile(l)
	h.Flush()
	return result, true
}

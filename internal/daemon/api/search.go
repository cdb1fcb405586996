package api

import (
	"context"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/model/status"
)

// A search of a database returns a partial page after this many keys, or this long.
const (
	maxScan     = 20 * MaxPage
	maxScanTime = time.Second
)

// Searcher is a Backend that can pick keys itself, more cheaply than by listing all.
type Searcher interface {
	// Search returns the first limit items, in byte order, whose keys match.
	Search(ctx context.Context, match func(key string) bool, limit int) ([]status.Item, error)
}

// selection is the query of GET /list.
type selection struct {
	prefix, after string
	contains      string // in lower case
	limit         int
}

func (s selection) matches(key string) bool {
	return key > s.after && strings.HasPrefix(key, s.prefix) && strings.Contains(strings.ToLower(key), s.contains)
}

// page cuts items to the limit. One item more tells that another page follows.
func (s selection) page(items []status.Item) Page {
	if len(items) > s.limit {
		return Page{Items: items[:s.limit], Next: items[s.limit-1].Key}
	}
	return Page{Items: neverNull(items)}
}

func (h *handler) find(ctx context.Context, s selection) (Page, error) {
	if s.contains == "" {
		items, err := h.Backend.List(ctx, s.prefix, s.after, s.limit+1)
		return s.page(items), err
	}
	if searcher, ok := h.Backend.(Searcher); ok {
		items, err := searcher.Search(ctx, s.matches, s.limit+1)
		return s.page(items), err
	}
	var found []status.Item
	for began, scanned := time.Now(), MaxPage; ; scanned += MaxPage {
		items, err := h.Backend.List(ctx, s.prefix, s.after, MaxPage)
		for _, it := range items {
			if s.matches(it.Key) {
				found = append(found, it)
			}
		}
		if err != nil || len(found) > s.limit || len(items) < MaxPage {
			return s.page(found), err
		}
		s.after = items[len(items)-1].Key
		if scanned >= maxScan || time.Since(began) > maxScanTime {
			return Page{Items: neverNull(found), Next: s.after}, nil
		}
	}
}

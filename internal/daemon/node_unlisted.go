package daemon

import (
	"context"
	"io"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire/listing"
)

// Unlisted implements api.PinnedListings. Of pins that overlap, the youngest listing decides.
func (n *node) Unlisted(ctx context.Context, key string) (absence fresh.Result, absent bool) {
	found := false
	for _, p := range n.pinner.Pins() {
		if p.Area != nil || !strings.HasPrefix(key, p.Prefix) {
			continue
		}
		page, held, ok := n.heldPageFor(ctx, p.Prefix, key)
		if !ok || found && held.Age >= absence.Age {
			continue
		}
		found, absent = true, showsAbsent(page, held.Meta, key)
		absence = fresh.Result{Meta: item.Meta{Key: key, Version: held.Meta.Version, Absent: true}, Age: held.Age, Source: fresh.Local, Stale: true}
	}
	return absence, absent
}

// heldPageFor returns this node's copy of the page of prefix on which key would be.
func (n *node) heldPageFor(ctx context.Context, prefix, key string) (listing.Page, fresh.Result, bool) {
	for at := (listing.Cursor{Prefix: prefix}); ; {
		held, body, err := n.Read(ctx, at.Key(), fresh.Directives{OnlyIfCached: true}, nil, nil)
		if err != nil || held.Meta.Absent {
			return listing.Page{}, held, false
		}
		text, err := io.ReadAll(io.NewSectionReader(body, 0, min(held.Meta.Size, listing.MaxBytes)))
		body.Close()
		if err != nil {
			return listing.Page{}, held, false
		}
		page, err := listing.Parse(at, text)
		if err != nil || page.Next == "" || key <= page.Next {
			return page, held, err == nil
		}
		at.After = page.Next
	}
}

// showsAbsent takes the page on which key would be, and the Meta that came with it.
func showsAbsent(page listing.Page, m item.Meta, key string) bool {
	listed := slices.ContainsFunc(page.Items, func(m item.Meta) bool { return m.Key == key })
	return !listed && !listing.PassedOver(m, key)
}

package pin

import (
	"context"
	"fmt"
	"io"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire/listing"
)

var (
	current = fresh.Directives{NoCache: true}
	ownCopy = fresh.Directives{OnlyIfCached: true}

	errNoMatch    = &permanentError{status.PinEmpty, "the AP has no key that starts with it"}
	errUnlistable = &permanentError{status.PinUnlistable, "the AP cannot list its items: its origin has no listing"}
)

const maxOmitted = 4

// fullListing is a listing with its totals.
type fullListing struct {
	engine.Listing
	items   int
	bytes   int64
	space   cache.Space // that the items and the pages take in the cache
	omitted []string    // what the first few pages that have passed over a file say of it
	cut     bool        // it was given up, at twice what the cache could hold
}

func (p *Pinner) list(ctx context.Context, prefix string, want fresh.Directives) (fullListing, error) {
	inv := fullListing{Listing: engine.Listing{Validated: want.NoCache}}
	for at := (listing.Cursor{Prefix: prefix}); ; {
		m, page, err := p.readPage(ctx, at, want)
		if err != nil {
			return inv, err
		}
		inv.Pages = append(inv.Pages, engine.ListedPage{Page: page, Hash: m.Hash})
		if note := listing.Omitted(m); note != "" && len(inv.omitted) < maxOmitted {
			inv.omitted = append(inv.omitted, note)
		}
		inv.space = inv.space.Plus(cache.Space{Bytes: p.Limits.Expected(m), Items: 1 + len(page.Items)})
		for _, m := range page.Items {
			inv.items++
			inv.bytes += m.Size
			inv.space.Bytes += p.Limits.Expected(m)
		}
		at.After = page.Next
		inv.cut = page.Next != "" && !p.Limits.Fits(cache.Space{Bytes: inv.space.Bytes / 2, Items: inv.space.Items / 2})
		if page.Next == "" || inv.cut {
			return inv, nil
		}
	}
}

func (p *Pinner) readPage(ctx context.Context, at listing.Cursor, want fresh.Directives) (item.Meta, listing.Page, error) {
	result, body, err := p.node.Read(ctx, at.Key(), want)
	m := result.Meta
	if err != nil {
		return m, listing.Page{}, fmt.Errorf("cannot get the listing: %w", err)
	}
	if m.Absent {
		return m, listing.Page{}, errUnlistable
	}
	defer body.Close()
	text := make([]byte, min(m.Size, listing.MaxBytes)) // Parse refuses what is longer
	if _, err := io.ReadFull(io.NewSectionReader(body, 0, m.Size), text); err != nil {
		return m, listing.Page{}, fmt.Errorf("cannot read the listing: %w", err)
	}
	page, err := listing.Parse(at, text)
	return m, page, err
}

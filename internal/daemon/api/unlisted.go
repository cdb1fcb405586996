package api

import (
	"context"

	"github.com/meshcache/meshcache/internal/model/fresh"
)

// PinnedListings is a Backend that holds the AP's signed listings of its pins.
type PinnedListings interface {
	// Unlisted returns the absence of key, if a listing that is held shows it. It asks nobody.
	Unlisted(ctx context.Context, key string) (fresh.Result, bool)
}

// orUnlisted answers a read that reached no origin with an absence that a pin knows of, if the read
// allows its age. Programs such as apt ask for files that may not exist, and go on only after a 404.
func (h *handler) orUnlisted(ctx context.Context, r reading) reading {
	if !isOutOfReach(r.err) {
		return r
	}
	listings, hasPins := h.Backend.(PinnedListings)
	limit, tolerant := r.want.Tolerance(true)
	if !hasPins || !tolerant {
		return r
	}
	if absence, ok := listings.Unlisted(ctx, r.key); ok && absence.Age <= limit {
		r.Result, r.err = absence, nil
	}
	return r
}

// isOutOfReach reports whether a read failed for want of the right AP or its origin, which time may cure.
func isOutOfReach(err error) bool {
	if err == nil {
		return false
	}
	cause := causeOf(err)
	return cause == fresh.NoRoute || cause == fresh.Timeout || cause == fresh.Origin || cause == fresh.Conflict
}

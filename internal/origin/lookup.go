package origin

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
)

// ErrPending marks a call that ran out of time while its answer was on its way. The work goes on,
// and the caller may wait longer by calling again with the same Began.
var ErrPending = errors.New("the fetch goes on")

// LongAgo is the Began of a caller that checks the answer against a hash, and so takes one of any age.
const LongAgo clock.Time = 1

// Lookup is a question about one key, which may take several calls.
type Lookup struct {
	Key string
	// Began is when the first call did, on the boot clock, or zero for now. The answer reflects every write before
	// then. Without it, a repeated call could not use the answer to a request that the first one sent.
	Began  clock.Time
	MaxLag time.Duration // for a Mirror
}

// Finder is implemented by origins whose lookups may give ErrPending.
type Finder interface {
	// Find is Stat, as one call of l.
	Find(ctx context.Context, l Lookup) (Copy, error)
}

// Find makes one call of a lookup, in any origin.
func Find(ctx context.Context, db Bodies, l Lookup) (Copy, error) {
	if finder, ok := db.(Finder); ok {
		return finder.Find(ctx, l)
	}
	return Current(db.Stat(ctx, l.Key))
}

// Current returns the answer of an origin that is no Mirror. It leaves the lifetime to the scheme.
func Current(m item.Meta, err error) (Copy, error) {
	return Copy{Meta: m, Lifetime: fresh.Unknown}, err
}

// Scan is the arguments of List, and what only some origins need.
type Scan struct {
	Prefix, After string
	Limit         int
	Only          bool       // the key that is Prefix, and none that goes on from there
	Began         clock.Time // as in a Lookup
	// Omitted, unless it is nil, is told of what is passed over, which then includes the files that are being
	// hashed. It may be told of one twice, and of some past the last item that is returned.
	Omitted func(Omission)
}

// Omit tells the caller of what is passed over, if it has asked to know.
func (s Scan) Omit(o Omission) {
	if s.Omitted != nil {
		s.Omitted(o)
	}
}

// Lister is the part of an Origin that lists its items.
type Lister interface {
	// List returns, in byte order, up to limit items whose keys start with prefix and sort after the key after.
	List(ctx context.Context, prefix, after string, limit int) ([]item.Meta, error)
}

// Scanner is implemented by origins whose lists may give ErrPending, or pass things over.
type Scanner interface {
	Scan(ctx context.Context, s Scan) ([]item.Meta, error)
}

// List makes one call of a scan, in any origin.
func List(ctx context.Context, db Lister, s Scan) ([]item.Meta, error) {
	if scanner, ok := db.(Scanner); ok {
		return scanner.Scan(ctx, s)
	}
	metas, err := db.List(ctx, s.Prefix, s.After, s.Limit)
	return slices.DeleteFunc(metas, func(m item.Meta) bool { return s.Only && m.Key != s.Prefix }), err
}

package origin

import (
	"context"
	"errors"

	"github.com/meshcache/meshcache/internal/model/clock"
)

// ErrPending marks a call that ran out of time while its answer was on its way. The work goes on,
// and the caller may wait longer by calling again under the same WithStart.
var ErrPending = errors.New("the fetch goes on")

type startKey struct{}

// WithStart makes the calls under ctx one lookup, which began at start on the boot clock.
// Without it, a repeated call could not use the answer to a request that the first one sent.
func WithStart(ctx context.Context, start clock.Time) context.Context {
	return context.WithValue(ctx, startKey{}, start)
}

// Start returns when the lookup under ctx began, or else now.
func Start(ctx context.Context, now clock.Time) clock.Time {
	start, ok := ctx.Value(startKey{}).(clock.Time)
	if !ok {
		return now
	}
	return start
}

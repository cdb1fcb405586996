package daemon

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/meshcache/meshcache/internal/host/redact"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/origin"
)

const (
	// originTimeout ends a call to the database that shows no progress.
	originTimeout = 4 * time.Second
	// lastChance lets a call that heeds its deadline give its own account.
	lastChance = 250 * time.Millisecond
	// maxStuck bounds the calls that have outlived their deadline. Each may hold a thread.
	maxStuck = 256
)

var errStuck = errors.New("the database has stopped answering")

// blameless errors are no fault of the database.
var blameless = []error{item.ErrGone, errors.ErrUnsupported, context.Canceled, history.ErrSuperseded}

// originCalls counts the calls to the database.
type originCalls struct {
	stuck         atomic.Int32 // nobody waits for these any more
	ended, failed atomic.Uint64
	nanoseconds   atomic.Int64
}

func (c *originCalls) end(began time.Time, err error) {
	c.ended.Add(1)
	c.nanoseconds.Add(int64(time.Since(began)))
	if err != nil && !slices.ContainsFunc(blameless, func(known error) bool { return errors.Is(err, known) }) {
		c.failed.Add(1)
	}
}

func (c *originCalls) report() *status.Origin {
	return &status.Origin{
		Calls: c.ended.Load(), Failures: c.failed.Load(),
		Seconds: time.Duration(c.nanoseconds.Load()).Seconds(), Stuck: int(c.stuck.Load()),
	}
}

// callOrigin calls the database, and waits for as long as that says that the answer is on its way.
// The error shows no password.
func callOrigin[T any](ctx context.Context, calls *originCalls, ask func(context.Context) (T, error)) (T, error) {
	return awaitOrigin(ctx, calls, nil, ask, nil)
}

// awaitOrigin is callOrigin for a client, whom pending tells of the wait. A result that comes
// too late goes to discard. Either may be nil.
func awaitOrigin[T any](
	ctx context.Context, calls *originCalls, pending func(), ask func(context.Context) (T, error), discard func(T),
) (result T, err error) {
	began := time.Now()
	defer func() { calls.end(began, err) }()
	for {
		result, err = callOnce(ctx, calls, ask, discard)
		if !errors.Is(err, origin.ErrPending) || ctx.Err() != nil {
			return result, redact.Error(err)
		}
		if pending != nil {
			pending()
		}
	}
}

// callOnce returns in time even if the database is deaf to its context, as a hung disk is.
func callOnce[T any](ctx context.Context, calls *originCalls, ask func(context.Context) (T, error), discard func(T)) (none T, _ error) {
	if calls.stuck.Load() >= maxStuck {
		return none, errStuck
	}
	ctx, cancel := context.WithTimeout(ctx, originTimeout)
	defer cancel()
	var (
		result T
		err    error
		done   = make(chan struct{})
	)
	go func() {
		defer close(done)
		result, err = ask(ctx)
	}()
	deadline, _ := ctx.Deadline()
	select {
	case <-done:
	case <-time.After(time.Until(deadline) + lastChance):
		calls.stuck.Add(1)
		go func() {
			defer calls.stuck.Add(-1)
			<-done
			if err == nil && discard != nil {
				discard(result)
			}
		}()
		return none, errStuck
	}
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("the database did not answer in time: %w", err)
	}
	return result, err
}

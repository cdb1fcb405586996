package daemon

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/host/redact"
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

// originCalls counts the calls to the database.
type originCalls struct {
	stuck         atomic.Int32 // nobody waits for these any more
	ended, failed atomic.Uint64
	nanoseconds   atomic.Int64
}

func (c *originCalls) end(began time.Time, err error) {
	c.ended.Add(1)
	c.nanoseconds.Add(int64(time.Since(began)))
	// A replaced body, an origin with no listing and a client that left are no fault of the database.
	if err != nil && !errors.Is(err, item.ErrGone) && !errors.Is(err, errors.ErrUnsupported) && !errors.Is(err, context.Canceled) {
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
// A result that comes too late goes to discard, if that is not nil. The error shows no password.
func callOrigin[T any](ctx context.Context, calls *originCalls, ask func(context.Context) (T, error), discard func(T)) (result T, err error) {
	began := time.Now()
	defer func() { calls.end(began, err) }()
	ctx = origin.WithStart(ctx, now())
	for {
		result, err = callOnce(ctx, calls, ask, discard)
		if !errors.Is(err, origin.ErrPending) || ctx.Err() != nil {
			return result, redact.Error(err)
		}
		api.Pending(ctx)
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

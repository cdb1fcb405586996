package daemon

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/meshcache/meshcache/internal/redact"
)

const (
	// originTimeout ends a call to the database well before the node that waits
	// gives up, so that the node learns the cause.
	originTimeout = 4 * time.Second
	// lastChance lets a call that heeds its deadline give its own account.
	lastChance = 250 * time.Millisecond
	// maxStuck bounds the calls that have outlived their deadline. Each may hold a thread.
	maxStuck = 256
)

var errStuck = errors.New("the database has stopped answering")

// stuckCalls counts the calls that nobody waits for any more.
type stuckCalls struct{ atomic.Int32 }

// consult calls the database, and returns in time even if that is deaf to its
// context, as a hung disk is. A result that comes too late goes to discard, if
// that is not nil. The error shows no password.
func consult[T any](ctx context.Context, stuck *stuckCalls, ask func(context.Context) (T, error), discard func(T)) (T, error) {
	var none T
	if stuck.Load() >= maxStuck {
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
		stuck.Add(1)
		go func() {
			defer stuck.Add(-1)
			if <-done; err == nil && discard != nil {
				discard(result)
			}
		}()
		return none, errStuck
	}
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("the database did not answer in time: %w", err)
	}
	return result, redact.Error(err)
}

package pin

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/fresh"
)

const (
	// lanes bounds the fetches under way. A body takes a lane for each laneBytes,
	// so large ones go singly and leave the channel to applications.
	lanes     = 4
	laneBytes = 256 << 10
	// maxFailures ends a round. Fewer do not, so one bad item holds up no others.
	maxFailures = 16
)

// fetch reads the missing items, which puts them in the cache. Unless offered is nil,
// it gets the key of each that reached the cache, whether or not there was room for it.
func (p *Pinner) fetch(ctx context.Context, n *pin, missing []engine.Missing, offered map[string]bool) error {
	ctx, giveUp := context.WithCancel(ctx)
	defer giveUp()
	var (
		fetches  sync.WaitGroup
		failures []error // under p.mu
		stopped  error
	)
	free, start := semaphore.NewWeighted(lanes), time.Now()
	for _, g := range missing {
		width := min(1+g.Size/laneBytes, lanes)
		stopped = free.Acquire(ctx, width)
		if stopped == nil && p.turnOver(start) {
			stopped = errTurnOver
		}
		if stopped != nil {
			break
		}
		fetches.Go(func() {
			defer free.Release(width)
			_, body, err := p.node.Read(ctx, g.Key, current)
			if body != nil {
				body.Close()
			}
			p.mu.Lock()
			defer p.mu.Unlock()
			if offered != nil && (err == nil || hasCause(err, fresh.Storage)) {
				offered[g.Key] = true
			}
			if err == nil {
				n.fill(g)
				return
			}
			failures = append(failures, fmt.Errorf("cannot fetch %q: %w", g.Key, err))
			if isCutOff(err) || len(failures) >= maxFailures {
				giveUp()
			}
		})
	}
	fetches.Wait()
	if len(failures) > 0 {
		return failures[0]
	}
	return stopped
}

func isCutOff(err error) bool { return hasCause(err, fresh.NoRoute) }

func hasCause(err error, cause fresh.Cause) bool {
	failure, ok := errors.AsType[*fresh.Failure](err)
	return ok && failure.Cause == cause
}

func (n *pin) fill(g engine.Missing) {
	n.reserved = n.reserved.Minus(g.Growth)
	if !g.FearedReplaced {
		n.ItemsDone++
		n.BytesDone += g.Size
	}
}

package pin

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/model/status"
)

const (
	// hurryGap spaces the rounds that routes cause, since every handover may be the last.
	hurryGap = 15 * time.Second
	// firstRetry is the first of the doubling waits after a failed round.
	firstRetry = time.Second
	// turn is how long a round may start fetches once another round is due.
	turn = 10 * time.Second
)

// errTurnOver ends a round that has more to fetch.
var errTurnOver = errors.New("another round is due")

// errNotSwept ends the round of a pin that the engine keeps.
var errNotSwept = errors.New("it has snapshots")

// never is when such a pin is due.
var never = time.Now().AddDate(100, 0, 0)

// permanentError is a failure that trying again soon will not mend.
type permanentError struct {
	state status.PinState
	text  string
}

func (s *permanentError) Error() string { return s.text }

// Run does rounds, one at a time, until ctx ends.
func (p *Pinner) Run(ctx context.Context) {
	var filing sync.WaitGroup
	filing.Go(func() { p.keepFile(ctx) })
	defer filing.Wait()

	for ctx.Err() == nil {
		round, cancel := context.WithCancel(ctx)
		if n, wait := p.take(cancel); n != nil {
			err := p.round(round, n)
			if round.Err() == nil {
				p.finish(n, err)
			}
		} else {
			select {
			case <-ctx.Done():
			case <-p.wake:
			case <-time.After(wait):
			}
		}
		cancel()
	}
}

// Hurry brings the next rounds forward, because coverage has come back or is
// about to end. It never waits.
func (p *Pinner) Hurry() {
	p.locked(func() {
		for _, n := range p.pins {
			if !n.swept {
				continue
			}
			gap := max(hurryGap, n.rest)
			if n.recheck.wanted {
				gap = hurryGap
			}
			if n.State == status.PinWaiting {
				gap, n.backoff = firstRetry, 0
			}
			n.due = earlier(n.due, n.began.Add(gap))
		}
	})
	p.signal()
}

// Renew starts a round of each swept area, because the node now follows another database. It never waits.
func (p *Pinner) Renew() {
	p.eachSwept(func(n *pin) {
		n.asked = true
		n.bringForward(noDoubt)
	})
}

// Recount starts a round of each swept area, because the cache has lost something. It never waits.
func (p *Pinner) Recount() { p.eachSwept(func(n *pin) { n.bringForward(miscounted) }) }

func (p *Pinner) eachSwept(change func(*pin)) {
	p.locked(func() {
		for _, n := range p.pins {
			if n.swept && n.State != status.PinRefused {
				change(n)
			}
		}
	})
	p.signal()
}

// bringForward makes a round due now. The caller holds mu.
func (n *pin) bringForward(d doubt) {
	n.State, n.Problem, n.due, n.backoff, n.doubt = status.PinSyncing, "", time.Now(), 0, max(n.doubt, d)
}

// overtaken reports whether another round has been called for since the last began. The caller holds mu.
func (n *pin) overtaken() bool { return n.asked || n.doubt != noDoubt }

func (p *Pinner) signal() { signal(p.wake) }

func signal(ch chan<- struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}

// next returns the pin that is due first, or nil, and how soon. The caller holds mu.
func (p *Pinner) next() (first *pin, wait time.Duration) {
	for _, n := range p.pins {
		if n.State != status.PinRefused && (first == nil || n.due.Before(first.due)) {
			first = n
		}
	}
	if first == nil {
		return nil, time.Hour
	}
	return first, time.Until(first.due)
}

// take begins the round that is due, or says how long to wait for one.
func (p *Pinner) take(cancel context.CancelFunc) (*pin, time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	n, wait := p.next()
	if wait > 0 {
		return nil, wait
	}
	if n.asked && n.sweep != nil {
		n.sweep.begin(p.Now())
	}
	n.began, n.asked, n.cancel = time.Now(), false, cancel
	n.due = n.began.Add(p.Interval)
	return n, 0
}

// turnOver reports whether fetches that began at start must make way.
func (p *Pinner) turnOver(start time.Time) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	_, wait := p.next()
	return wait <= 0 && time.Since(start) > turn
}

// finish records how a round ended.
func (p *Pinner) finish(n *pin, err error) {
	if errors.Is(err, errNotSwept) {
		p.locked(func() {
			if !n.overtaken() {
				n.unchecked, n.due = false, never
			}
		})
		return
	}
	state, problem := status.PinComplete, ""
	if errors.Is(err, errTurnOver) {
		state = status.PinSyncing
	} else if s, ok := errors.AsType[*permanentError](err); ok {
		state, problem = s.state, s.text
	} else if err != nil {
		state, problem = status.PinWaiting, err.Error()
	}
	update, changed := p.locked, false
	if state == status.PinRefused {
		update = p.amend
	}
	update(func() {
		n.rest, n.unchecked = n.sweep.rest(p.Interval), n.unchecked && n.overtaken()
		if n.rest > 0 && !n.overtaken() && !n.recheck.wanted && state != status.PinWaiting {
			n.due = time.Now().Add(n.rest)
		}
		switch state {
		case status.PinComplete:
			n.backoff = 0
		case status.PinEmpty:
			n.completed, n.backoff = nil, 0
		case status.PinSyncing:
			n.due = time.Now()
		case status.PinWaiting:
			n.backoff = min(max(2*n.backoff, firstRetry), p.Interval)
			n.due = earlier(n.due, time.Now().Add(n.backoff))
		default:
		}
		if !n.overtaken() || state == status.PinRefused {
			changed, n.State, n.Problem = n.State != state, state, problem
		}
	})
	if changed {
		p.logState(n, state, problem)
	}
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

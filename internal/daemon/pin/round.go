package pin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
)

// round settles any doubt about what a pin holds, and then sweeps it or leaves it to the engine.
func (p *Pinner) round(ctx context.Context, n *pin) error {
	var (
		d            doubt
		swept, check bool
	)
	p.locked(func() { d, n.doubt, swept, check = n.doubt, noDoubt, n.swept, n.unchecked })
	if d == unverified {
		// It calls Recount if it finds damage.
		if err := p.node.Verify(ctx, n.id.stem()); err != nil {
			return err
		}
	}
	if !swept {
		if check {
			p.node.Check(n.id.name())
		}
		return errNotSwept
	}

	r := p.newAreaRound(n)
	if d == miscounted {
		if err := r.recount(ctx); err != nil {
			return err
		}
	}
	err := r.run(ctx)
	if isCutOff(err) {
		return cmp.Or(r.glean(ctx), err)
	}
	return err
}

// Changed takes the engine's word on a pin. It never waits.
func (p *Pinner) Changed(s replica.Status) {
	p.mu.Lock()
	defer p.mu.Unlock()
	i := slices.IndexFunc(p.pins, func(n *pin) bool { return n.id.name() == s.Prefix && n.State != status.PinRefused })
	if i < 0 {
		return
	}
	n := p.pins[i]
	if swept := s.OnSite && n.Area != nil; swept != n.swept {
		n.swept, n.ungleaned = swept, n.id.area.Len()
		n.bringForward(miscounted)
		p.signal()
	}
	if n.swept {
		return
	}
	if s.State == status.PinRefused || s.Fitted && !n.fitted {
		n.fitted = s.Fitted
		signal(p.amends)
	}
	if s.State == status.PinRefused {
		s.Prefix, s.Area, s.Fleet = n.Prefix, n.Area, n.Fleet
		n.Pin = s.Pin
	}
	// A pin syncs and is complete again at each change, which is no news.
	if s.State != status.PinSyncing && s.State != n.logged {
		n.logged = s.State
		p.logState(n, s.State, s.Problem)
	}
}

func (p *Pinner) logState(n *pin, state status.PinState, problem string) {
	if state == status.PinComplete {
		p.Log.Info("pin complete", "prefix", n.Prefix)
	} else if problem != "" {
		p.Log.Warn("pin "+string(state), "prefix", n.Prefix, "problem", problem)
	}
}

// keepFile records the pins that have fitted or been refused, until ctx ends.
func (p *Pinner) keepFile(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-p.amends:
			p.amend(func() {})
		}
	}
}

func (p *Pinner) diskError() error {
	if problem := p.node.DiskProblem(); problem != "" {
		return fmt.Errorf("this node's disk: %s", problem)
	}
	return nil
}

// reservedByOthers returns the space that the other swept areas have yet to take.
func (p *Pinner) reservedByOthers(n *pin) (sum cache.Space) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, other := range p.pins {
		if other.fitted && other != n {
			sum = sum.Plus(other.reserved)
		}
	}
	return sum
}

func isCutOff(err error) bool {
	failure, ok := errors.AsType[*fresh.Failure](err)
	return ok && failure.Cause == fresh.NoRoute
}

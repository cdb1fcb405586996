package engine

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	maxLayouts = 1024
	// layoutLife is how long a layout is used without asking the database, whose tree it must match.
	layoutLife = time.Minute
)

// layouts are those that an AP has lately signed, so that a popular item costs no further work.
type layouts struct {
	signed *lru.Table[item.Meta, signedLayout]
	jobs   jobs[LaidOut]
}

type signedLayout struct {
	*wire.Layout // nil if the body is one plain chunk
	at           clock.Time
}

func newLayouts() layouts { return layouts{signed: lru.New[item.Meta, signedLayout](maxLayouts, nil)} }

// layOut calls done, by until, with the layout that an answer about m needs, or with nil if it needs none.
func (a *Authority) layOut(req *wire.Request, m item.Meta, until clock.Time, done func(*wire.Layout, error)) {
	// A small body is its own chunk, if a compressed one cannot be had.
	without := func(err error) {
		if m.Size <= wire.MaxChunk {
			err = nil
		}
		done(nil, err)
	}
	known, ok := a.layouts.signed.Get(m)
	switch {
	case m.Size <= wire.LeastSaving || req.Names(m):
		done(nil, nil)
	case ok && a.clock.Since(known.at) < layoutLife:
		done(known.Layout, nil)
	case len(a.layouts.jobs.pending) >= maxLookups:
		without(errBusy)
	default:
		id := a.layouts.jobs.start(func(l LaidOut) {
			if l.Err != nil {
				without(l.Err)
				return
			}
			done(a.signLayout(m, l.Root), nil)
		})
		a.Emit(LayOut{id, m, max(until.Sub(a.clock.Now()), unicastWait)})
	}
}

func (a *Authority) signLayout(m item.Meta, root wire.Ref) *wire.Layout {
	known, _ := a.layouts.signed.Peek(m)
	if root == (wire.Ref{}) {
		known.Layout = nil
	} else if known.Layout == nil || known.Root != root {
		known.Layout = &wire.Layout{Body: m.Hash, Root: root}
		a.Sign(known.Layout)
	}
	a.layouts.signed.Add(m, signedLayout{known.Layout, a.clock.Now()})
	return known.Layout
}

package world

import (
	"errors"
	"maps"
	"slices"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/fetch"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
)

// ErrKilled ends what was asked of a daemon that is not running.
var ErrKilled = errors.New("the daemon is not running")

// ErrLeft ends a read whose reader has given up.
var ErrLeft = errors.New("the reader has left")

// Outcome is how a read ended. Its times are the world's.
type Outcome struct {
	fresh.Result
	Body         []byte // those of its bytes that the read asked for
	Err          error  // a *fresh.Failure, ErrKilled or ErrLeft
	Began, Ended clock.Time
	Answered     clock.Time // before Ended, if more chunks came after that
}

type pendingRead struct {
	began   clock.Time
	done    func(Outcome)
	span    item.Range
	outcome Outcome // so far, of one that has been answered
}

// Read asks a node for an item, and later calls done.
func (h *Host) Read(key string, want fresh.Directives, done func(Outcome)) {
	h.Begin(engine.Read{Key: key, Want: want}, done)
}

// Begin is Read for any kind of read, to which it gives an ID. If that has yet to end, leave ends it with ErrLeft.
func (h *Host) Begin(read engine.Read, done func(Outcome)) (leave func()) {
	r := &pendingRead{began: h.w.Now(), done: done, span: read.Range}
	if h.Engine == nil {
		h.finish(r, Outcome{Err: ErrKilled})
		return func() {}
	}
	h.lastRead++
	read.ID, h.reads[h.lastRead] = h.lastRead, r
	h.Handle(read)
	return func() {
		if _, pending := h.reads[read.ID]; pending {
			delete(h.reads, read.ID)
			h.finish(r, Outcome{Err: ErrLeft})
			h.Handle(engine.Cancel{ID: read.ID})
		}
	}
}

// Get is Read for scripts: it runs the world until the read has ended.
func (h *Host) Get(key string, want fresh.Directives) Outcome {
	return h.GetRange(key, want, item.Range{})
}

// GetRange is Get for part of a body.
func (h *Host) GetRange(key string, want fresh.Directives, r item.Range) Outcome {
	var outcome *Outcome
	h.Begin(engine.Read{Key: key, Want: want, Range: r}, func(o Outcome) { outcome = &o })
	for outcome == nil && h.w.Step() { //nolint:revive // Step does the work
	}
	return *outcome
}

func (h *Host) answer(a engine.Answer) {
	r := h.reads[a.ID]
	if r == nil {
		return // its reader left while the machine slept
	}
	r.outcome = Outcome{Result: a.Result, Answered: h.w.Now()}
	h.takeChunks(a.ID, a.Chunks, a.Failure, a.More)
}

// takeChunks adds to the body of an answered read, and asks for more or ends it.
func (h *Host) takeChunks(id engine.ReadID, chunks []fetch.Chunk, failure *fresh.Failure, more bool) {
	r := h.reads[id]
	if r == nil {
		return
	}
	o := &r.outcome
	from, end := r.span.Within(o.Meta.Size)
	for _, c := range chunks {
		at := from + int64(len(o.Body))
		data, err := h.w.inflater.Append(nil, c.Ref, c.Data)
		if err != nil || c.Offset > at || c.End() <= at {
			more = false // the reader is left with a body that is cut short, which no check lets pass
			break
		}
		o.Body = append(o.Body, data[at-c.Offset:min(c.End(), end)-c.Offset]...)
	}
	at := from + int64(len(o.Body))
	switch {
	case failure != nil:
		*o = Outcome{Err: failure}
	case more && at < end:
		h.later(0, func() {
			if h.reads[id] != nil {
				h.Handle(engine.Pull{ID: id, Offset: at, End: end})
			}
		})
		return
	case more:
		h.later(0, func() { h.Handle(engine.Cancel{ID: id}) })
	}
	delete(h.reads, id)
	h.finish(r, *o)
}

func (h *Host) finish(r *pendingRead, o Outcome) {
	o.Began, o.Ended = r.began, h.w.Now()
	h.w.After(0, func() { r.done(o) })
}

func (h *Host) abortReads() {
	for _, id := range slices.Sorted(maps.Keys(h.reads)) {
		h.finish(h.reads[id], Outcome{Err: ErrKilled})
	}
	h.reads = nil
}

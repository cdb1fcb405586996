package world

import (
	"errors"
	"maps"
	"slices"

	"github.com/meshcache/meshcache/internal/engine"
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
	Err          error  // a *fresh.Failure, ErrKilled, ErrLeft, or item.ErrGone if the disk has no such body
	Began, Ended clock.Time
	Answered     clock.Time // before Ended, if the body came in chunks after that
}

type pendingRead struct {
	began   clock.Time
	done    func(Outcome)
	request engine.Read
	outcome Outcome // so far, of one that has been answered with chunks
	more    bool
}

// Read asks a node for an item, and later calls done.
func (h *Host) Read(key string, want fresh.Directives, done func(Outcome)) {
	h.Begin(engine.Read{Key: key, Want: want}, done)
}

// Begin is Read for any kind of read, to which it gives an ID. If that has yet to end, leave ends it with ErrLeft.
func (h *Host) Begin(read engine.Read, done func(Outcome)) (leave func()) {
	r := &pendingRead{began: h.w.Now(), done: done}
	if h.Engine == nil {
		h.finish(r, Outcome{Err: ErrKilled})
		return func() {}
	}
	h.lastRead++
	read.ID, h.reads[h.lastRead] = h.lastRead, r
	r.request = read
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
	o := Outcome{Result: a.Result, Answered: h.w.Now()}
	switch {
	case a.Chunked:
		r.outcome, r.more = o, a.More
		h.takeChunks(a.ID, a.Chunks)
		return
	case a.Failure != nil:
		o.Err = a.Failure
	case a.Stage != 0:
		o.Body = h.Disk.stages[a.Stage]
	case !a.Result.Meta.Absent:
		var held bool
		o.Body, held = h.Disk.body(a.Result.Meta.Hash)
		if !held {
			o.Err = item.ErrGone
		}
	}
	from, end := r.request.Range.Within(int64(len(o.Body)))
	o.Body = o.Body[from:end]
	h.finish(r, o)
	delete(h.reads, a.ID)
}

func (h *Host) answerPull(e engine.Chunks) {
	switch r := h.reads[e.ID]; {
	case r == nil:
	case e.Failure != nil:
		h.finish(r, Outcome{Err: e.Failure})
		delete(h.reads, e.ID)
	default:
		h.takeChunks(e.ID, e.List)
	}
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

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
	Body         []byte
	Err          error // a *fresh.Failure, ErrKilled, ErrLeft, or item.ErrGone if the disk has no such body
	Began, Ended clock.Time
}

type pendingRead struct {
	began clock.Time
	done  func(Outcome)
}

// Read asks a node for an item, and later calls done.
func (h *Host) Read(key string, want fresh.Directives, done func(Outcome)) {
	h.Begin(engine.Read{Key: key, Want: want}, done)
}

// Begin is Read for any kind of read, to which it gives an ID. If that has yet to end, leave ends it with ErrLeft.
func (h *Host) Begin(read engine.Read, done func(Outcome)) (leave func()) {
	r := pendingRead{h.w.Now(), done}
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
	var outcome *Outcome
	h.Read(key, want, func(o Outcome) { outcome = &o })
	for outcome == nil && h.w.Step() { //nolint:revive // Step does the work
	}
	return *outcome
}

func (h *Host) answer(a engine.Answer) {
	if _, pending := h.reads[a.ID]; !pending {
		return // its reader left while the machine slept
	}
	o := Outcome{Result: a.Result}
	switch {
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
	h.finish(h.reads[a.ID], o)
	delete(h.reads, a.ID)
}

func (h *Host) finish(r pendingRead, o Outcome) {
	o.Began, o.Ended = r.began, h.w.Now()
	h.w.After(0, func() { r.done(o) })
}

func (h *Host) abortReads() {
	for _, id := range slices.Sorted(maps.Keys(h.reads)) {
		h.finish(h.reads[id], Outcome{Err: ErrKilled})
	}
	h.reads = nil
}

package transfer

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// Hops repair their own losses, so a silence this long means a broken path.
	stallTime = 450 * time.Millisecond
	// maxRetries is how often we ask again, with nothing coming, before we pause.
	maxRetries = 3
	// pathRetries of those go along the path that the fetch began with, and the rest along the route.
	pathRetries = 2
	// longestQueue is how long we believe that pieces wait their turn, with none coming.
	longestQueue = 2 * time.Minute
	// queuedTime is how long word that one body is queued keeps all from asking again.
	queuedTime = 3 * time.Second
)

// Sink is where a Fetch puts its body.
type Sink interface {
	// Store takes an extent that has come.
	Store(offset int64, data []byte)
	// Stalled says that the fetch has paused for want of a source.
	Stalled()
}

// Fetch is a body, or some extents of one, on its way to this node. It keeps what it has when it pauses.
type Fetch struct {
	Body
	FromAP bool // the latest piece came from an AP,
	Hops   int  // over this many hops

	manager *Manager
	sink    Sink
	flow    *flow // nil while paused
	timer   *clock.Timer

	path        wire.Path
	background  bool
	all, rest   int64 // see SetDemand
	onlyAP      bool
	retries     int
	quietSince  clock.Time
	takenAt     clock.Time    // when a piece last came
	waitedUntil clock.Time    // when it last waited its turn, here or upstream
	queuedFor   time.Duration // since a piece last came, as far as it has been told
	inLine      bool          // it waits its turn here

	buffers []*buffer // of the extents that are wanted and unfinished, in order
	pieces  []piece
	missing int   // pieces that some buffer lacks
	cursor  int   // each missing piece before this one has been asked for
	asked   int   // and not yet come
	claim   Claim // on the budget, for those
}

// NewFetch returns a paused fetch that wants nothing yet.
func (m *Manager) NewFetch(b Body, sink Sink) *Fetch {
	f := &Fetch{Body: b, all: b.Size, manager: m, sink: sink, pieces: make([]piece, wire.Pieces(b.Size))}
	f.timer = m.clock.Timer(f.stalled)
	return f
}

// Running reports whether the fetch is asking for pieces, or has them all.
func (f *Fetch) Running() bool { return f.flow != nil || f.missing == 0 }

// SetBackground says whether no person waits for the body. One who begins to may give it its turn.
func (f *Fetch) SetBackground(background bool) {
	f.background = background
	if f.inLine {
		f.fill()
	}
}

// SetDemand says how many bytes the reader wants in all, of the item that this body is part of. For a bundle it
// says too how many of them are yet to come, and the fetch then takes its turns as that item would.
func (f *Fetch) SetDemand(all, rest int64) { f.all, f.rest = all, rest }

// Path returns the way by which it now asks, before the route.
func (f *Fetch) Path() wire.Path { return f.path }

// TakenAt returns when a piece last came.
func (f *Fetch) TakenAt() clock.Time { return f.takenAt }

// Unfinished reports whether some extent has come in part.
func (f *Fetch) Unfinished() bool { return f.begun() > 0 }

// WaitedUntil returns when the fetch last waited its turn, which is no failure to make progress.
func (f *Fetch) WaitedUntil() clock.Time { return f.waitedUntil }

// Resume asks for the missing pieces along path, and beyond it along the route.
// With onlyAP, no other holder may answer.
func (f *Fetch) Resume(path wire.Path, onlyAP bool) {
	if f.attach(path, onlyAP) {
		f.askAfresh(false)
	}
}

// Accept is Resume when the nearest node of path is pushing the first pieces.
func (f *Fetch) Accept(path wire.Path) {
	if !f.attach(path, false) {
		return
	}
	source, _ := path.Pop()
	f.forgetAsked()
	for i := range f.pushRun().Count {
		f.markAsked(i)
	}
	f.watch()
	f.manager.Relay(source, self, f.Body)
	f.fill()
}

func (f *Fetch) attach(path wire.Path, onlyAP bool) bool {
	if f.Running() {
		return false
	}
	fl := f.manager.flow(wire.TagOf(f.Hash))
	if fl == nil || fl.fetch != nil {
		f.sink.Stalled()
		return false
	}
	m := f.manager
	f.flow, fl.fetch, m.fetches = fl, f, append(m.fetches, f)
	m.paused = slices.DeleteFunc(m.paused, func(other *Fetch) bool { return other == f })
	f.path, f.onlyAP, f.retries = path, onlyAP, 0
	return true
}

// watch starts the wait for the next piece.
func (f *Fetch) watch() {
	f.quietSince = f.manager.clock.Now()
	f.timer.After(stallTime << f.retries)
}

// Pause stops asking, here and upstream. What has come is kept.
func (f *Fetch) Pause() {
	if f.flow != nil {
		f.manager.withdraw(f.flow, self)
	}
	f.detach()
	f.manager.holdPaused(f)
}

// Close is Pause for good.
func (f *Fetch) Close() {
	f.dropBuffers()
	f.Pause()
}

func (f *Fetch) detach() {
	f.timer.Stop()
	if f.flow != nil {
		m := f.manager
		f.flow.fetch, f.flow, f.inLine = nil, nil, false
		m.fetches = slices.DeleteFunc(m.fetches, func(other *Fetch) bool { return other == f })
		f.account()
		m.budget.Review()
	}
}

// askAfresh asks for what is missing as if nothing had been asked. again says that it was, and of the same source.
func (f *Fetch) askAfresh(again bool) {
	f.watch()
	if !again || f.asked == 0 {
		f.forgetAsked()
		f.fill()
		return
	}
	// No new piece goes with them, since word that some are queued would be taken for all.
	var asked []int
	for i, p := range f.pieces {
		if p.asked {
			asked = append(asked, i)
		}
	}
	f.confirm(runsOf(asked), true)
}

// fill asks for as much as the budget allows, if it is this fetch's turn.
func (f *Fetch) fill() {
	defer f.account()
	if f.flow == nil || f.asked == f.missing {
		return
	}
	allowed := f.manager.allowance(f)
	if allowed == 0 {
		f.inLine = true
		if f.asked == 0 {
			f.timer.Stop()
		}
		return
	}
	if f.inLine && f.asked == 0 {
		// A wait behind fetches that got nowhere is no progress either.
		f.waitedUntil = max(f.waitedUntil, f.manager.progressAt)
		f.watch()
	}
	f.inLine = false
	var runs []wire.Run
	for limit := f.asked + allowed; f.cursor < len(f.pieces) && f.asked < limit; f.cursor++ {
		if f.markAsked(f.cursor) {
			runs = addPiece(runs, f.cursor)
		}
	}
	f.confirm(runs, false)
}

// account brings the fetch's claim on the budget up to date.
func (f *Fetch) account() {
	if f.flow == nil {
		f.manager.budget.Release(&f.claim)
	} else {
		f.manager.budget.await(&f.claim, f.priority(), f.asked*wire.PieceLen)
	}
}

func (f *Fetch) confirm(runs []wire.Run, again bool) {
	confirm := f.Body.confirm(runs)
	confirm.Ahead, confirm.OnlyAP, confirm.Again, confirm.Class = slices.Clone(f.path), f.onlyAP, again, f.class()
	if !f.manager.ask(self, confirm) {
		f.lostSource(false)
	}
}

func (f *Fetch) take(piece *wire.Reply) {
	i := piece.Index
	if i >= len(f.pieces) || f.pieces[i].lackers == 0 {
		return
	}
	if _, length := f.span(wire.Run{First: i, Count: 1}); len(piece.Data) != length {
		return
	}
	f.FromAP, f.Hops, f.retries = piece.FromAP, piece.Hops, 0
	f.manager.progressAt, f.queuedFor = f.manager.clock.Now(), 0
	f.takenAt = f.manager.clock.Now()
	finished := f.gather(i, piece.Data)
	f.account()
	f.manager.budget.arrive(f.claim.priority)
	f.watch()
	if f.missing == 0 {
		f.detach()
	}
	for _, b := range finished {
		f.sink.Store(b.Offset, b.data)
	}
	f.inLine = f.flow != nil && f.asked < f.missing
}

func (f *Fetch) stalled() {
	// The path is not at fault while other bodies have their turn.
	clk := f.manager.clock
	if clk.Now() < f.manager.busyUntil && clk.Since(f.quietSince) < flowLife/2 {
		f.timer.After(stallTime)
		return
	}
	// On a busy channel a slow path is likelier than a broken one, and another would carry the same pieces
	// again. Asking tries each hop, and one that is dead says so within a second.
	promised := f.queuedFor > 0 && f.retries < maxRetries && f.waitedUntil >= f.quietSince
	switch {
	case promised || len(f.path) > 0 && f.retries < pathRetries:
		f.retries++
		f.askAfresh(true)
	case len(f.path) > 0:
		f.manager.withdraw(f.flow, self)
		f.turnToRoute(false, false)
	default:
		f.turnToRoute(false, true)
	}
}

// queued takes word that the pieces wait their turn upstream.
func (f *Fetch) queued() {
	f.queuedFor += flowLife / 2 // the most that it waits before it asks again
	if f.queuedFor < longestQueue {
		now := f.manager.clock.Now()
		f.retries, f.waitedUntil, f.manager.progressAt = min(f.retries, maxRetries-1), now, now
		f.manager.noteBusy(queuedTime)
		f.quietSince = now
	}
}

func (f *Fetch) lostSource(replaced bool) { f.turnToRoute(replaced, false) }

// turnToRoute asks along the route, which may have changed, or else pauses.
func (f *Fetch) turnToRoute(replaced, again bool) {
	_, connected := f.manager.host.Uplink()
	f.retries++
	if replaced || f.retries > maxRetries || !connected && len(f.path) == 0 {
		f.detach()
		f.sink.Stalled()
		return
	}
	if connected {
		f.path = nil
	}
	f.askAfresh(again)
}

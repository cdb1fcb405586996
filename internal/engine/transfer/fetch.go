package transfer

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// The window is what arrives in one period, within these bounds, in pieces.
	minWindow = blockLen
	maxWindow = 768
	period    = 500 * time.Millisecond

	// Hops repair their own losses, so a silence this long means a broken path.
	stallTime = 450 * time.Millisecond
	// maxRetries is how often we ask again, with nothing coming, before we pause.
	maxRetries = 3
	// longestQueue is how long we believe that pieces wait their turn, with none coming.
	longestQueue = 2 * time.Minute
	// queuedTime is how long word that one body is queued keeps all from asking again.
	queuedTime = 3 * time.Second
	// maxStoring bounds the blocks that wait for a slow disk.
	maxStoring = 16
)

// Sink is where a Fetch puts its body.
type Sink interface {
	// Store writes part of the body, and later calls Fetch.Stored.
	Store(offset int64, data []byte)
	// Began says that the first piece has come.
	Began()
	// Fetched says that all of the body has been stored. Its hash is yet to be checked.
	Fetched()
	// Stalled says that the fetch has paused for want of a source.
	Stalled()
}

// Fetch is a body on its way to this node. It keeps what it has when it pauses.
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
	onlyAP      bool
	retries     int
	quietSince  clock.Time
	waitedUntil clock.Time    // when it last waited its turn, here or upstream
	queuedFor   time.Duration // since a piece last came, as far as it has been told
	inLine      bool          // it waits its turn here

	have    []bool
	missing int
	first   int // no piece before this one is missing
	cursor  int // no piece from this one on has been asked for
	asked   int // and not yet come
	blocks  map[int]*block
	storing int

	window, arrived int
	periodEnds      clock.Time
}

// block gathers pieces, so that the disk sees few and large writes.
type block struct {
	data    []byte
	missing int
}

// NewFetch returns a paused fetch of b.
func (m *Manager) NewFetch(b Body, sink Sink) *Fetch {
	n := wire.Pieces(b.Size)
	f := &Fetch{Body: b, manager: m, sink: sink, have: make([]bool, n), missing: n, blocks: map[int]*block{}, window: minWindow}
	f.timer = m.clock.Timer(f.stalled)
	return f
}

// Running reports whether the fetch is asking for pieces, or has them all.
func (f *Fetch) Running() bool { return f.flow != nil || f.missing == 0 }

// Received returns about how many bytes have come.
func (f *Fetch) Received() int64 { return min(int64(len(f.have)-f.missing)*wire.PieceLen, f.Size) }

// SetBackground says whether no person waits for the body. One who begins to may give it its turn.
func (f *Fetch) SetBackground(background bool) {
	f.background = background
	if f.inLine {
		f.fill()
	}
}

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
	pushRun := f.pushRun()
	f.cursor, f.asked = pushRun.Count, 0
	for _, have := range f.have[:pushRun.Count] {
		if !have {
			f.asked++
		}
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
	f.dropBlocks()
	f.Pause()
}

// dropBlocks frees the memory of the blocks that are not whole.
func (f *Fetch) dropBlocks() {
	for index, b := range f.blocks {
		pieces := f.blockPieces(index)
		f.missing += pieces.Count - b.missing
		clear(f.have[pieces.First : pieces.First+pieces.Count])
		f.first = min(f.first, pieces.First)
	}
	clear(f.blocks)
}

func (f *Fetch) detach() {
	f.timer.Stop()
	if f.flow != nil {
		m := f.manager
		f.flow.fetch, f.flow, f.inLine = nil, nil, false
		m.fetches = slices.DeleteFunc(m.fetches, func(other *Fetch) bool { return other == f })
		m.turnTimer.Within(0)
	}
}

// Stored says that one block has been written.
func (f *Fetch) Stored() {
	f.storing--
	if f.missing == 0 && f.storing == 0 {
		f.sink.Fetched()
	}
	f.fill()
}

// askAfresh asks for what is missing as if nothing had been asked. again says that it was, and of the same source.
func (f *Fetch) askAfresh(again bool) {
	f.cursor, f.asked = f.first, 0
	f.watch()
	f.ask(again)
}

func (f *Fetch) fill() { f.ask(false) }

// ask asks for more once half of the window has come, if it is this fetch's turn.
func (f *Fetch) ask(again bool) {
	if f.flow == nil || f.cursor == len(f.have) || f.asked > f.window/2 || f.storing >= maxStoring {
		return
	}
	if !again && !f.manager.hasTurn(f) {
		f.inLine = true
		if f.asked == 0 {
			f.timer.Stop()
		}
		return
	}
	if f.inLine {
		f.inLine, f.waitedUntil = false, f.manager.clock.Now()
		f.watch()
	}
	var runs []wire.Run
	for ; f.cursor < len(f.have) && f.asked < f.window; f.cursor++ {
		if !f.have[f.cursor] {
			runs = addPiece(runs, f.cursor)
			f.asked++
		}
	}
	if len(runs) == 0 {
		return
	}
	confirm := &wire.Confirm{Ahead: slices.Clone(f.path), OnlyAP: f.onlyAP, Background: f.background, Again: again, Key: f.Key, Hash: f.Hash, Size: f.Size, Runs: runs}
	if !f.manager.ask(self, confirm) {
		f.lostSource(false)
	}
}

func (f *Fetch) blockPieces(index int) wire.Run {
	return wire.Run{First: index * blockLen, Count: min(blockLen, len(f.have)-index*blockLen)}
}

func (f *Fetch) take(piece *wire.Reply) {
	i := piece.Index
	if i >= len(f.have) || f.have[i] {
		return
	}
	if _, length := f.span(wire.Run{First: i, Count: 1}); len(piece.Data) != length {
		return
	}
	f.have[i], f.FromAP, f.Hops, f.retries = true, piece.FromAP, piece.Hops, 0
	f.manager.progressAt, f.queuedFor = f.manager.clock.Now(), 0
	f.missing--
	if i < f.cursor {
		f.asked--
	}
	for f.first < len(f.have) && f.have[f.first] {
		f.first++
	}
	if i == 0 {
		f.sink.Began()
	}
	f.pace()
	f.watch()
	if f.missing == 0 {
		f.detach()
	}
	f.gather(i, piece.Data)
	f.fill()
}

// pace fits the window to the rate, so that queues along the path stay short.
func (f *Fetch) pace() {
	if now := f.manager.clock.Now(); now >= f.periodEnds {
		f.window, f.arrived, f.periodEnds = max(minWindow, f.arrived), 0, now.Add(period)
	}
	f.arrived = min(f.arrived+1, maxWindow)
	f.window = max(f.window, f.arrived)
}

func (f *Fetch) gather(i int, data []byte) {
	index := i / blockLen
	pieces := f.blockPieces(index)
	offset, length := f.span(pieces)
	b := f.blocks[index]
	if b == nil {
		b = &block{data: make([]byte, length), missing: pieces.Count}
		f.blocks[index] = b
	}
	copy(b.data[i%blockLen*wire.PieceLen:], data)
	b.missing--
	if b.missing == 0 {
		delete(f.blocks, index)
		f.storing++
		f.sink.Store(offset, b.data)
	}
}

func (f *Fetch) stalled() {
	// The path is not at fault while the disk is behind, or other bodies have their turn.
	clk := f.manager.clock
	if f.storing >= maxStoring || clk.Now() < f.manager.busyUntil && clk.Since(f.quietSince) < flowLife/2 {
		f.timer.After(stallTime)
		return
	}
	// The path is still worth a try if it has said that the pieces will come.
	if f.queuedFor > 0 && f.retries < maxRetries && f.waitedUntil >= f.quietSince {
		f.retries++
		f.askAfresh(true)
		return
	}
	f.turnToRoute(false, true)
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

// Reroute asks along the route for all that was to come to this node through a poor link.
func (m *Manager) Reroute(poor wire.Addr) {
	for _, f := range slices.Clone(m.fetches) {
		if f.flow != nil && f.flow.waitsOn(poor) {
			m.withdraw(f.flow, self)
			f.path = nil
			f.askAfresh(false)
		}
	}
}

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

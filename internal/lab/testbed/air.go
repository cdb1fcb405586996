package testbed

import (
	"math/rand/v2"
	"time"

	"github.com/meshcache/meshcache/internal/lab/agenda"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/model/clock"
)

// airBacklog is how many frames may wait for the medium's goroutine. Beyond it
// they wait in the kernel's queue of each interface.
const airBacklog = 256

// air runs the medium against the real clock. Its goroutine owns the agenda,
// the medium, and every track and station; others hand it functions.
type air struct {
	epoch   time.Time
	work    chan func()
	quit    chan struct{}
	stopped chan struct{}

	agenda    agenda.Agenda
	medium    *medium.Medium
	rng       *rand.Rand
	intercept Interceptor
}

func newAir(cfg medium.Config, rng *rand.Rand) *air {
	a := &air{
		epoch:   time.Now(),
		work:    make(chan func(), airBacklog),
		quit:    make(chan struct{}),
		stopped: make(chan struct{}),
		rng:     rng,
	}
	a.medium = medium.New(cfg, &a.agenda, rng)
	go a.run()
	return a
}

func (a *air) now() clock.Time { return clock.Time(time.Since(a.epoch)) }

func (a *air) run() {
	defer close(a.stopped)
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-a.quit:
			return
		case f := <-a.work:
			a.agenda.RunUntil(a.now())
			f()
		case <-timer.C:
		}
		a.agenda.RunUntil(a.now())
		timer.Reset(min(a.agenda.Next().Sub(a.now()), time.Hour))
	}
}

// post has the medium's goroutine run f soon.
func (a *air) post(f func()) {
	select {
	case a.work <- f:
	case <-a.stopped:
	}
}

// do has the medium's goroutine run f, and waits for it.
func (a *air) do(f func()) {
	done := make(chan struct{})
	a.post(func() { f(); close(done) })
	select {
	case <-done:
	case <-a.stopped:
	}
}

func (a *air) close() {
	close(a.quit)
	<-a.stopped
}

// Now returns the time since the mesh was made, which is the time of its tracks.
func (m *Mesh) Now() clock.Time { return m.air.now() }

// SetLoss sets the chance that one attempt at a frame is missed. The radio
// retries unicast, which hides most of it.
func (m *Mesh) SetLoss(p float64) { m.air.do(func() { m.air.medium.SetLoss(p) }) }

// SetDrop sets the chance that a frame is lost on a hop despite all retries.
func (m *Mesh) SetDrop(p float64) { m.air.do(func() { m.air.medium.SetDrop(p) }) }

// Impair makes the link from one node to another worse, in that direction only.
// The zero Impairment mends it.
func (m *Mesh) Impair(from, to *Node, how medium.Impairment) {
	m.air.do(func() { m.air.medium.Impair(from.station, to.station, how) })
}

// Observe has the medium's goroutine call f as each attempt at a frame ends, or with
// nil no longer. Like an Interceptor, f must be quick and must not call the mesh.
func (m *Mesh) Observe(f func(medium.Transmission)) { m.air.do(func() { m.air.medium.Observe = f }) }

// An Interceptor sees each frame as a node sends it, and returns the frames
// that go on the air in its place. It runs on the medium's goroutine, so it must
// be quick and must not call the mesh. It may keep frames, but not change their
// payloads in place.
type Interceptor func(Frame) []Frame

// Intercept installs i, or with nil removes it. Once it returns, the previous
// Interceptor is not running and is never called again.
func (m *Mesh) Intercept(i Interceptor) { m.air.do(func() { m.air.intercept = i }) }

// Range returns how many metres the daemons are told that their radios reach.
func (m *Mesh) Range() (metres float64) {
	m.air.do(func() { metres = m.air.medium.Config().Range })
	return metres
}

package daemon

import (
	"context"
	"log/slog"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/host/radio"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	inboxLen = 256
	// maxBatch bounds the work between two flushes, and so the delay of a timer.
	maxBatch = 64
	// maxSleep bounds how late we notice a suspend, through which Go's timers stand still.
	maxSleep = 2 * time.Second
)

// loop owns the engine. Everything else reaches it by handing over a function.
type loop struct {
	engine     engine.Engine
	radio      *radio.Radio
	backhaul   Backhaul // nil outside a roadside network
	log        *slog.Logger
	perform    func(engine.Effect) // those that differ between a node and an AP
	afterFlush func()              // may be nil

	inbox   chan func()
	stopped chan struct{}
	frames  []radio.Frame // for the radio, at the end of a flush

	connected bool
	since     clock.Time // when that last changed
}

// run feeds the engine and carries out its effects until ctx ends.
func (l *loop) run(ctx context.Context) {
	defer close(l.stopped)
	timer := time.NewTimer(0)
	defer timer.Stop()
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case <-timer.C:
		case work := <-l.inbox:
			work()
		}
		// Frames that have come must be seen before the timers that wait for them.
		for range min(len(l.inbox), maxBatch) {
			work := <-l.inbox
			work()
		}
		l.flush()
		if l.afterFlush != nil {
			l.afterFlush()
		}
		timer.Reset(min(l.engine.Deadline().Sub(now()), maxSleep))
	}
	l.handle(engine.Leave{})
	l.flush()
}

func (l *loop) handle(event engine.Event) { l.engine.Handle(now(), event) }

func (l *loop) flush() {
	for _, effect := range l.engine.Flush(now()) {
		switch e := effect.(type) {
		case engine.Send:
			l.frames = append(l.frames, radio.Frame{Peer: e.To, Payload: e.Frame})
		case engine.Transmit:
			l.backhaul.Transmit(e)
		case engine.HangUp:
			l.backhaul.HangUp(e)
		case engine.RouteChanged:
			l.noteRoute(e)
			l.perform(e)
		case engine.DuplicateAddress:
			l.log.Warn(status.DescribeDuplicate(e.Addr.String(), l.engine.Status().Address), "cure", status.DuplicateCure)
		case engine.OtherVersion:
			f := status.Foreigner{Address: e.Addr.String(), Protocol: e.Version}
			l.log.Warn(f.Describe(wire.Version), "cure", status.VersionCure)
		default:
			l.perform(effect)
		}
	}
	if len(l.frames) > 0 {
		l.radio.Send(l.frames)
		clear(l.frames)
		l.frames = l.frames[:0]
	}
}

func (l *loop) noteRoute(e engine.RouteChanged) {
	if e.Connected != l.connected {
		l.connected, l.since = e.Connected, now()
	}
	if e.Connected {
		l.log.Info("route to an AP", "via", e.Route.Via.String(), "hops", e.Route.Hops)
	} else {
		l.log.Info("no route to an AP")
	}
}

// post runs work on the loop, unless that has stopped. It must not be called
// from the loop itself.
func (l *loop) post(work func()) {
	select {
	case l.inbox <- work:
	case <-l.stopped:
	}
}

func (l *loop) submit(event engine.Event) { l.post(func() { l.handle(event) }) }

// background does slow work off the loop, and feeds back the event that it ends in.
// The engine bounds how much of it there is.
func (l *loop) background(work func() engine.Event) {
	go func() { l.submit(work()) }()
}

// query returns what ask finds out on the loop.
func query[T any](ctx context.Context, l *loop, ask func() T) (T, error) {
	var none T
	answer := make(chan T, 1)
	l.post(func() {
		l.flush() // which brings the engine's clock up to date
		answer <- ask()
	})
	select {
	case v := <-answer:
		return v, nil
	case <-l.stopped:
		return none, api.ErrStopping
	case <-ctx.Done():
		return none, ctx.Err()
	}
}

// Package radio sends and receives the mesh's frames on an Ethernet-like interface, which may
// come, go and change at any time. It holds a packet socket, and watches the interface through
// netlink.
package radio

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

const (
	queueFrames = 1024
	retryTime   = 250 * time.Millisecond // after a failure that no link event may follow
)

// Link is the state of the interface.
type Link struct {
	Up      bool
	Addr    wire.Addr
	MTU     int    // the longest payload
	Wired   bool   // by its kind; a Wi-Fi adapter may seem so too
	Problem string // why it is not up
}

// Frame is a frame without its Ethernet header.
type Frame struct {
	Peer      wire.Addr // the sender on receipt, the destination on sending
	Broadcast bool      // on receipt
	Payload   []byte    // on receipt, the receiver's to keep; may end in the medium's padding
}

// Radio is one interface. Its methods are safe for concurrent use.
type Radio struct {
	iface  string
	log    *slog.Logger
	queue  chan Frame
	up     atomic.Bool
	drops  atomic.Uint64
	hushed atomic.Bool

	reach    atomic.Pointer[Reach]
	indirect atomic.Uint64
}

// New returns a Radio for the named interface, which need not exist yet.
func New(iface string, log *slog.Logger) *Radio {
	return &Radio{iface: iface, log: log.With("iface", iface), queue: make(chan Frame, queueFrames)}
}

// Send queues frames in order and never blocks. It keeps the payloads, which
// must not change afterwards, but not the slice. Frames that find the queue
// full or the link down are dropped.
func (r *Radio) Send(frames []Frame) {
	if !r.up.Load() {
		r.drops.Add(uint64(len(frames)))
		return
	}
	for _, f := range frames {
		r.route(f)
	}
}

func (r *Radio) enqueue(f Frame) {
	select {
	case r.queue <- f:
	default:
		r.drops.Add(1)
	}
}

// Hush keeps changes of the link out of the log, while they are the caller's own doing.
func (r *Radio) Hush(hushed bool) { r.hushed.Store(hushed) }

// Drops counts the frames that could not be sent, and those received that were
// too long to take whole.
func (r *Radio) Drops() uint64 { return r.drops.Load() }

// Run works the interface until ctx ends, and then returns nil. It fails only
// on what waiting cannot cure. It calls onLink with the first state and every
// change, and onFrames, which may keep its argument, only while the link is up.
// The two never run at once.
//
// The interface is sought in the network namespace of the calling thread.
func (r *Radio) Run(ctx context.Context, onLink func(Link), onFrames func([]Frame)) error {
	if err := errors.Join(checkName(r.iface), checkPrivilege()); err != nil {
		return err
	}
	var w watcher
	defer w.close()

	var told Link
	tell := func(l Link) {
		if l == told {
			return
		}
		told = l
		switch {
		case r.hushed.Load():
		case l.Up:
			r.log.Info("link is up", "addr", l.Addr.String(), "mtu", l.MTU)
		default:
			r.log.Warn("link is down", "problem", l.Problem)
		}
		onLink(l)
	}

	for usable := false; ctx.Err() == nil; {
		// Subscribing comes before looking, so that no change falls between.
		w.subscribe()
		dev, err := lookUp(r.iface)
		if errors.Is(err, errNotEthernet) && !usable {
			return err
		}
		usable = usable || dev.index != 0
		if err == nil && dev.Up {
			err = r.serve(ctx, &w, dev, tell, onFrames)
			if err == nil {
				continue
			}
		}
		var retry <-chan time.Time
		if err != nil {
			dev.Up, dev.Problem, retry = false, err.Error(), time.After(retryTime)
		}
		tell(dev.Link)
		select {
		case <-ctx.Done():
		case <-retry:
		case <-w.changed:
		}
	}
	return nil
}

// serve moves frames until the interface is no longer dev. Every change gets a
// new socket: one bound to a deleted interface would stay silent for ever.
func (r *Radio) serve(ctx context.Context, w *watcher, dev device, tell func(Link), onFrames func([]Frame)) error {
	sock, err := openSocket(dev)
	if err != nil {
		return fmt.Errorf("cannot open a packet socket on %s: %w", r.iface, err)
	}
	r.discardQueue()
	r.up.Store(true)
	tell(dev.Link)

	var workers sync.WaitGroup
	done, failed := make(chan struct{}), make(chan error, 1)
	workers.Go(func() { failed <- r.receive(sock, dev, onFrames) })
	workers.Go(func() { r.transmit(sock, dev, done) })
	defer func() {
		r.up.Store(false)
		close(done)
		sock.Close()
		workers.Wait()
		r.discardQueue()
	}()

	for {
		select {
		case <-ctx.Done():
			return nil
		case err = <-failed:
		case <-w.changed:
			w.subscribe()
		}
		// A failed look-up is no reason to give up a socket that works.
		if now, lookErr := lookUp(r.iface); lookErr == nil && now != dev {
			return nil
		}
		if err != nil {
			return fmt.Errorf("%s was interrupted: %w", r.iface, err)
		}
	}
}

func (r *Radio) discardQueue() {
	for {
		select {
		case <-r.queue:
			r.drops.Add(1)
		default:
			return
		}
	}
}

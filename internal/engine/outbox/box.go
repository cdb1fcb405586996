package outbox

import (
	"errors"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// BoxHost is the node that a Box works for.
type BoxHost interface {
	Host
	Radio
	Device() *seal.Device
	Connected() bool
	// Follows returns the database that the node belongs to for key, or zero.
	Follows(key string) history.Database
	// Obstacle says why a write of key cannot go to an AP now, or returns "".
	Obstacle(key string) string
	// Submit sends m up the route, and behind it the root of its body if it says so.
	Submit(m *wire.Submit)
	// Withdraw drops the pieces of a part that wait to be sent.
	Withdraw(part item.Hash)
	// Company returns the neighbours that are so close that they meet all whom this node meets.
	Company() []wire.Addr
	// Nearing returns how soon a neighbour will be close enough for a cheap copy, or zero.
	Nearing(wire.Addr) time.Duration
	// Report tells of a change to one of the node's own writes, or of why that was not taken.
	Report(id string, err error)
}

// BoxConfig describes a Box.
type BoxConfig struct {
	Config
	OwnRoom int64 // bytes
	Flood   bool  // for experiments: it takes a copy of every write that it hears of
}

// Box is a node's outbox.
type Box struct {
	*shelf
	host    BoxHost
	gossip  *gossip
	writer  *writer
	carrier *carrier

	deliveryTimer *clock.Timer
	// Unreadable names the notes of its own writes that were found damaged, and are left alone.
	Unreadable []string
}

// NewBox returns one that has no route.
func NewBox(cfg BoxConfig, host BoxHost) *Box {
	b := &Box{host: host}
	b.shelf = newShelf(cfg.Config, host, b)
	b.writer, b.carrier = &writer{Box: b, room: cfg.OwnRoom, run: cfg.Rand.Uint64()}, newCarrier(b, cfg.Flood)
	b.gossip, b.deliveryTimer = newGossip(b.shelf, host, b.carrier.fill), cfg.Clock.Timer(b.deliver)
	var ours []*write
	ours, b.Unreadable = b.load(cfg.Files)
	b.writer.restore(ours)
	b.loadReceipts(cfg.Files)
	b.RosterChanged()
	b.gossip.changed()
	return b
}

// Receive takes a message that has come to its end here, and passes over any that is not the outbox's.
func (b *Box) Receive(from wire.Addr, msg wire.Message) {
	switch m := msg.(type) {
	case *wire.Bag:
		b.gossip.handleBag(from, m)
		b.writer.noteCarried(m.Held)
		b.carrier.handleBag(from, m)
	case *wire.WriteRequest:
		if w := b.find(m.WriteID); w != nil && w.whole() {
			offer := b.submission(w)
			offer.ToCarry = true
			b.host.Send(from, offer)
		}
	case *wire.Submit:
		b.carrier.handleSubmit(m)
	case *wire.Settled:
		b.takeReceipt(&m.Receipt)
	case *wire.Deferred:
		b.handleDeferred(m)
	}
}

// RouteChanged has it look at its route, and at what the AP there has said of itself.
func (b *Box) RouteChanged() {
	b.carrier.routeChanged()
	for _, log := range b.logs {
		if w := b.head(log); w != nil {
			w.retry = clock.Backoff{Least: leastResubmit, Most: mostResubmit}
		}
	}
	b.deliverSoon()
}

// RosterChanged has it look at who has been revoked, and at its own key.
func (b *Box) RosterChanged() {
	b.drop(b.others(), func(w *write) bool { return b.host.StateOf(w.Device.ID()) == roster.Revoked })
	b.writer.review()
}

// Met takes word of a neighbour that has not been heard for a while, when there is no route.
func (b *Box) Met() { b.carrier.met() }

// Silent takes word that one no longer answers.
func (b *Box) Silent(neighbour wire.Addr) { b.carrier.bags.Remove(neighbour) }

func (b *Box) took(w *write) {
	b.carrier.took(w)
	b.deliverSoon()
}

func (b *Box) settled(r *wire.WriteReceipt) {
	b.writer.settled(r)
	if r.Listed != 0 {
		b.gossip.changed()
	}
	b.deliverSoon()
}

// removed stops what is left to send. An AP that we have left may not know that another has had it all.
func (b *Box) removed(w *write) {
	for _, ref := range w.chunks {
		b.host.Withdraw(ref.Hash)
	}
}

// Holds reports whether the box can supply a part, which is asked for under key.
func (b *Box) Holds(key string, hash item.Hash, size int64) bool {
	w := b.byKey[key]
	named := func(ref wire.Ref) bool { return ref.Hash == hash && int64(ref.Size) == size }
	return w != nil && w.whole() && (named(w.Root) || slices.ContainsFunc(w.chunks, named))
}

// Load reads a part that it holds. Rot is caught here, or an AP would ask for the same bad bytes for ever.
func (b *Box) Load(key string, hash item.Hash, done func([]byte, error)) {
	w := b.byKey[key]
	i := slices.IndexFunc(w.chunks, func(ref wire.Ref) bool { return ref.Hash == hash })
	if i < 0 {
		done(wire.AppendChunks(nil, w.chunks), nil)
		return
	}
	b.host.Disk(Work{Op: Read, File: w.file + BodySuffix, Offset: w.chunks[:i].Size(), Length: w.chunks[i].Size}, func(data []byte, err error) {
		if err == nil && item.Sum(data) != hash {
			err = item.ErrDamaged
		}
		switch {
		case !b.holds(w):
		case w.own == nil && err != nil:
			b.dropFrom(w)
		case w.own != nil && err == nil:
			w.own.sent = w.chunks[:i+1].Span()
		case errors.Is(err, item.ErrDamaged):
			b.writer.damaged(w)
		}
		done(data, err)
	})
}

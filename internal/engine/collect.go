package engine

import (
	"crypto/ed25519"

	"github.com/meshcache/meshcache/internal/engine/outbox"
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// How the parts of a write cross a network. They are bodies like any other, which go the other way.

func bodyOf(p wire.Part) transfer.Body {
	return transfer.Body{Key: outbox.KeyOf(p.Write), Hash: p.Hash, Size: int64(p.Size)}
}

// collection is the transfer.Sink of one part.
type collection struct {
	data  []byte
	ended *clock.Timer
}

func (c *collection) Stalled() { c.ended.Within(0) }

func (c *collection) Store(_ int64, data []byte) {
	c.data = data
	c.ended.Within(0)
}

// collect implements outbox.Host. The chunks of a large write yield to all that anyone reads.
func (n *network) collect(p wire.Part, from wire.Path, pushed bool, done func([]byte)) (cancel func()) {
	c, body := new(collection), bodyOf(p)
	f := n.transfers.NewFetch(body, c)
	cancel = func() {
		f.Close()
		c.ended.Stop()
	}
	c.ended = n.clock.Timer(func() {
		cancel()
		n.transfers.Purge(p.Hash) // in case they are wrong
		done(c.data)
	})
	if p.Rest > 0 {
		f.SetDemand(wire.MaxWrite, p.Rest)
		f.SetBackground(true)
	}
	f.Want(body.Whole())
	if pushed {
		f.Accept(from)
	} else {
		f.Resume(from, false)
	}
	return cancel
}

// submit sends a write of this node's, or one that it carries, up the route.
func (n *network) submit(m *wire.Submit) {
	parent, _ := n.router.Uplink()
	if !m.Pushed {
		n.Send(parent, m)
		return
	}
	n.transfers.Push(parent, bodyOf(m.Write.RootPart()), nil, func(pushed bool) {
		m.Pushed = pushed
		n.Send(parent, m)
	})
}

// relaySubmit passes another's on, with any pieces that follow it.
func (n *network) relaySubmit(from wire.Addr, m *wire.Submit) {
	n.sendUpstream(m)
	if parent, connected := n.router.Uplink(); connected && m.Pushed {
		n.transfers.Relay(from, parent, bodyOf(m.Write.RootPart()))
	}
}

// filer has an engine's owner work on the files of an outbox.
type filer struct {
	core *Core
	jobs jobs[Filed]
}

func (f *filer) Disk(w outbox.Work, done func([]byte, error)) {
	f.core.Emit(FileWork{f.jobs.start(func(e Filed) { done(e.Data, e.Err) }), w})
}

func (c *Core) outboxConfig(ap ed25519.PublicKey) outbox.Config {
	return outbox.Config{AP: ap, Files: c.cfg.Fleet.Outbox.Files, Room: c.cfg.Fleet.Outbox.Room, Clock: &c.clock, Rand: c.rand}
}

func outboxTables(room int64, sizes func() (int64, int, int)) []Table {
	taken, parts, receipts := sizes()
	return []Table{
		{"KiB of others' writes", int(taken >> 10), int(room >> 10), false},
		{"parts of writes", parts, outbox.MaxParts, true},
		{"receipts", receipts, outbox.MaxReceipts, false},
	}
}

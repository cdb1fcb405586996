package outbox

import (
	"errors"

	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/wire"
)

// MaxCommits bounds the writes that are with the owner.
const MaxCommits = 256

var (
	errNoRoom        = errors.New("the gateway has no room for it just now")
	errOtherDatabase = errors.New("the gateway has another database than the writer follows")
)

// Result ends a Commit.
type Result struct {
	Receipt wire.WriteReceipt // unsigned, and durable
	Wall    history.Wall
	Err     error // item.ErrDamaged if the parcel is
}

// DeskHost is the AP that a Desk works for.
type DeskHost interface {
	Host
	Answer(wire.Routed)
	Sign(wire.Signed)
	// Serves reports whether the database that has key is db, or succeeds it.
	Serves(db history.Database, key string) bool
	Commit(c Commit, done func(Result))
}

// Desk takes writes in at an AP. It keeps what has come of each body, so any courier can go on from there.
type Desk struct {
	*shelf
	host       DeskHost
	gossip     *gossip // nil with no radio
	committing map[wire.WriteID]bool
}

// asker is who last submitted a write.
type asker struct {
	back    wire.Trail
	carried bool // the writer may not hear from it
}

// NewDesk returns one.
func NewDesk(cfg Config, host DeskHost) *Desk {
	d := &Desk{host: host, committing: map[wire.WriteID]bool{}}
	d.shelf = newShelf(cfg, host, d)
	d.load(cfg.Files)
	d.loadReceipts(cfg.Files)
	return d
}

// UseRadio has the desk give receipts to its neighbours, so that any courier can take them back.
func (d *Desk) UseRadio(radio Radio) {
	d.gossip = newGossip(d.shelf, radio, func(*wire.Bag) {})
	d.gossip.changed()
}

// Commits returns how many writes are with the owner.
func (d *Desk) Commits() int { return len(d.committing) }

// HandleBag needs a radio.
func (d *Desk) HandleBag(from wire.Addr, m *wire.Bag) { d.gossip.handleBag(from, m) }

// Receive takes a question, and reports false if it is not the desk's.
func (d *Desk) Receive(question wire.Routed) bool {
	switch m := question.(type) {
	case *wire.Submit:
		d.handleSubmit(m)
	case *wire.Settled:
		d.takeReceipt(&m.Receipt)
	default:
		return false
	}
	return true
}

func (d *Desk) handleSubmit(m *wire.Submit) {
	w, ok := d.verify(m)
	if !ok {
		return
	}
	a := &asker{m.Back(), m.Carried}
	if d.settles(w.id) {
		d.answer(a, w.id)
		return
	}
	if w.Database != 0 && !d.host.Serves(w.Database, w.Key) {
		w.asker = a
		d.putOff(w, errOtherDatabase)
		return
	}
	d.drop(d.others(), func(old *write) bool { return d.Clock.Since(old.offered) > abandonAfter })
	if held := d.find(w.id); held != nil {
		if held.Root == w.Root && held.Floor <= w.Floor {
			held.Write = w.Write // it may have less to wait for
		}
		w = held
	} else if d.host.StateOf(w.Device.ID()) == roster.Member {
		d.admit(w)
	}
	first := w.asker == nil
	w.asker = a
	if d.holds(w) {
		d.take(w, m)
	}
	// A large one may be settled without its body: it may be a repeat, or be refused.
	if !d.holds(w) || w.whole() || first && w.Root.Height > 0 {
		d.commit(w)
	}
}

func (d *Desk) took(w *write) {
	if w.whole() && w.asker != nil {
		d.commit(w)
	}
}

func (d *Desk) settled(r *wire.WriteReceipt) {
	if d.gossip != nil && r.Listed != 0 {
		d.gossip.changed()
	}
}

func (d *Desk) removed(*write) {}

func (d *Desk) commit(w *write) {
	if d.committing[w.id] || len(d.committing) == MaxCommits {
		return // it will be submitted again
	}
	c := Commit{Write: w.Write, Before: d.before(&w.Write)}
	if w.whole() {
		c.File, c.Chunks = w.file+BodySuffix, w.chunks
	}
	d.committing[w.id] = true
	d.host.Commit(c, func(r Result) {
		delete(d.committing, w.id)
		switch needsBody := errors.Is(r.Err, ErrNeedsBody); {
		case r.Err == nil:
			d.conclude(w, r)
		case errors.Is(r.Err, item.ErrDamaged):
			d.dropFrom(w)
		case needsBody && !d.holds(w):
			d.putOff(w, errNoRoom)
		case needsBody:
			d.took(w)
		default:
			d.putOff(w, r.Err)
		}
	})
}

func (d *Desk) conclude(w *write, result Result) {
	r := &result.Receipt
	if w.asker.carried {
		r.Listed = result.Wall
	}
	if d.receipts.isNews(r.Row()) {
		d.host.Sign(r)
		d.settle(r)
	}
	d.answer(w.asker, w.id)
}

func (d *Desk) answer(a *asker, id wire.WriteID) {
	d.host.Answer(&wire.Settled{Trail: a.back, Receipt: *d.receipts.byLog[id.Log]})
}

func (d *Desk) putOff(w *write, why error) {
	d.host.Answer(&wire.Deferred{Trail: w.asker.back, Write: w.id, Reason: wire.CutReason(why.Error())})
}

package outbox

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/parcel"
)

const (
	// A committed write is listed for listedFor of the daemon's running.
	listedFor = 25 * time.Hour
	// MaxListed bounds the list even so.
	MaxListed = 4 * wire.MaxAwaited
	// saveRetry spaces the tries of a disk that will not take a note.
	saveRetry = 30 * time.Second
	// courierGrace is how long a courier has to deliver a write whose own body has been lost.
	courierGrace = time.Hour
)

// Why a write is not taken, or not forgotten.
var (
	ErrFull       = errors.New("the outbox is full")
	ErrNoMember   = errors.New("only a member of the fleet may write")
	ErrUnfinished = errors.New("the write has no receipt yet, and may already be on its way")
)

// Draft is a write that an application has made. Its parcel is on the disk, as OwnPrefix, ID and BodySuffix.
type Draft struct {
	ID     string
	Key    string
	Type   string
	Delete bool
	If     item.Precondition
	Chunks parcel.Chunks
	Hash   item.Hash
	Made   time.Time
}

// Sent is one of a node's own writes, as it stands.
type Sent struct {
	status.Write
	Outcome wire.Outcome // once it is finished
	Absent  bool         // the item is known to have been, before it
	File    string       // of its parcel; "" if that has gone
	Chunks  parcel.Chunks
}

// own is what a writer knows of a write besides.
type own struct {
	Order   uint64            `json:"order"` // among all that the node has made
	Hash    string            `json:"hash"`
	Made    time.Time         `json:"made"`
	State   status.WriteState `json:"state"`
	Problem string            `json:"problem,omitempty"`
	Version uint64            `json:"version,omitempty"`

	outcome    wire.Outcome
	absent     bool
	finishedAt clock.Time
	sent       int64
	deferral   string     // the AP's reason
	voidAt     clock.Time // zero unless its body is damaged
}

func (w *write) ownID() string { return strings.TrimPrefix(w.file, OwnPrefix) }

// writer keeps a node's own writes.
//
// Invariant: a write stays on the shelf until the disk has its outcome. Only then do later ones say that it
// is no longer awaited, so that no AP forgets an outcome which a crash could make us ask for again.
type writer struct {
	*Box
	room   int64
	run    uint64
	number uint64 // of the last write of this run

	all     []*write // in order
	awaited []*write // those of them that are on the shelf
}

func (wr *writer) restore(ours []*write) {
	slices.SortFunc(ours, func(a, b *write) int { return cmp.Compare(a.own.Order, b.own.Order) })
	wr.all = ours
	for _, w := range ours {
		w.own.finishedAt = wr.Clock.Now()
		if !w.own.State.Finished() {
			wr.awaited = append(wr.awaited, w)
			wr.insert(w)
		}
	}
}

// OwnRoom returns how many bytes a new write may have, or why there can be none.
func (b *Box) OwnRoom() (int64, error) {
	wr, kept := b.writer, 0
	if b.host.StateOf(b.host.Device().ID) != roster.Member {
		return 0, ErrNoMember
	}
	room := wr.room
	for _, w := range wr.all {
		if w.own.State != status.WriteCommitted {
			room, kept = room-w.Root.Span, kept+1
		}
	}
	if i := slices.IndexFunc(wr.awaited, func(w *write) bool { return w.Run == wr.run }); i >= 0 {
		kept = max(kept, int(wr.number-wr.awaited[i].Number)+1)
	}
	if kept >= wire.MaxAwaited {
		return 0, fmt.Errorf("%w: it has %d writes that are not committed", ErrFull, kept)
	}
	return max(room, 0), nil
}

// Add queues a write. The host gets a report once the disk has it, or of why it is not taken.
func (b *Box) Add(d Draft) {
	wr, file := b.writer, OwnPrefix+d.ID
	room, err := b.OwnRoom()
	if err == nil && d.Chunks.Span() > room {
		err = fmt.Errorf("%w: it has room for %d more bytes", ErrFull, room)
	}
	if err != nil {
		b.removeFiles(file)
		b.host.Report(d.ID, err)
		return
	}
	wr.number++
	w := &write{file: file, chunks: d.Chunks, stored: len(d.Chunks), own: &own{Hash: d.Hash.String(), Made: d.Made, State: status.WriteQueued}}
	w.Write = wire.Write{Run: wr.run, Number: wr.number, Floor: wr.number, Key: d.Key, Type: d.Type, Delete: d.Delete, If: d.If, Root: d.Chunks.Root()}
	b.host.Device().SignWrite(&w.Write)
	w.id = w.ID()
	if len(wr.all) > 0 {
		w.own.Order = wr.all[len(wr.all)-1].own.Order + 1
	}
	wr.prune()
	wr.all, wr.awaited = append(wr.all, w), append(wr.awaited, w)
	b.insert(w)
	b.save(w, func(err error) {
		w.noted = err == nil
		if err != nil {
			wr.forget(w)
		}
		b.host.Report(d.ID, err)
		b.carrier.offerSoon()
		b.deliverSoon()
	})
}

// header fills in what w must wait for, as of now.
func (wr *writer) header(w *write) wire.Write {
	h := w.Write
	h.Floor, h.Database = wr.logs[w.id.Log][0].Number, wr.host.Follows(w.Key)
	if i := slices.Index(wr.awaited, w); i > 0 && h.Floor == h.Number {
		h.Follows = &wr.awaited[i-1].id
	}
	if w.own.voidAt != 0 && wr.Clock.Now() >= w.own.voidAt {
		h.Void, h.Root = true, wire.Ref{}
	}
	return h
}

func (wr *writer) damaged(w *write) {
	if w.own.voidAt != 0 {
		return
	}
	w.own.voidAt = wr.Clock.Now() + 1
	if w.own.State == status.WriteCarried {
		w.own.voidAt = wr.Clock.Now().Add(courierGrace)
	}
	wr.host.Report(w.ownID(), nil)
}

func (wr *writer) noteCarried(held []wire.Stretch) {
	for _, s := range held {
		for _, w := range wr.logs[s.Log] {
			if w.own != nil && w.noted && w.own.State == status.WriteQueued && w.Number >= s.Number && w.Number < s.End() {
				w.own.State = status.WriteCarried
				wr.save(w, func(error) {}) // it would only seem not to be carried
				wr.host.Report(w.ownID(), nil)
			}
		}
	}
}

var problems = map[wire.Outcome]string{
	wire.Conflicted:    "the item at the gateway was not as If-Match or If-None-Match demanded",
	wire.NotWritable:   "the gateway's --writable does not cover this key, for the name that `meshcache fleet` shows",
	wire.WriterRevoked: "this device has been revoked",
	wire.TooLarge:      "the body is larger than the gateway's database takes",
	wire.Unstorable:    "the gateway's database cannot store this key, type or body",
	wire.Voided:        "the body was damaged on this node's disk",
	wire.Forgotten:     "this card has been put back to an earlier state, and the gateway no longer knows what became of the write",
}

func (wr *writer) settled(r *wire.WriteReceipt) {
	for _, w := range wr.logs[r.Log] {
		if w.own == nil || !r.Covers(w.id) || w.own.State.Finished() {
			continue
		}
		if w.Number == r.Number {
			w.own.Version, w.own.absent = r.Version, r.Absent
		}
		outcome := r.OutcomeOf(w.Number)
		wr.finish(w, outcome, problems[outcome])
	}
}

// review ends the writes that this device can no longer sign, or hear the end of.
func (wr *writer) review() {
	const doubt = "; the write is not committed, unless it had reached the gateway before"
	device := wr.host.Device()
	for _, w := range wr.awaited {
		switch {
		case w.own.State.Finished():
		case w.Device != device.Public:
			wr.finish(w, wire.WriterRevoked, "this device has another key now"+doubt)
		case wr.host.StateOf(device.ID) == roster.Revoked:
			wr.finish(w, wire.WriterRevoked, problems[wire.WriterRevoked]+doubt)
		}
	}
}

func (wr *writer) finish(w *write, outcome wire.Outcome, problem string) {
	o := w.own
	o.outcome, o.Problem, o.finishedAt = outcome, problem, wr.Clock.Now()
	switch outcome {
	case wire.Committed:
		o.State, o.sent = status.WriteCommitted, w.Root.Span
	case wire.Conflicted:
		o.State = status.WriteConflict
	default:
		o.State = status.WriteRefused
	}
	wr.host.Report(w.ownID(), nil)
	wr.saveOutcome(w)
	if outcome == wire.Committed {
		wr.removeFile(w.file + BodySuffix) // even if the note fails, since that may be for want of this room
	}
}

func (wr *writer) saveOutcome(w *write) {
	if !wr.holds(w) {
		return
	}
	wr.save(w, func(err error) {
		if err != nil {
			wr.Clock.After(saveRetry, func() { wr.saveOutcome(w) })
		} else {
			wr.unshelve(w)
		}
	})
}

func (wr *writer) unshelve(w *write) {
	if wr.holds(w) {
		wr.remove(w)
		wr.awaited = slices.DeleteFunc(wr.awaited, func(other *write) bool { return other == w })
		wr.deliverSoon()
	}
}

func (wr *writer) forget(w *write) {
	wr.unshelve(w)
	wr.all = slices.DeleteFunc(wr.all, func(other *write) bool { return other == w })
	wr.removeFiles(w.file)
}

// prune makes way for one more in the list.
func (wr *writer) prune() {
	excess := len(wr.all) + 1 - MaxListed
	wr.all = slices.DeleteFunc(wr.all, func(w *write) bool {
		if w.own.State != status.WriteCommitted || excess <= 0 && wr.Clock.Since(w.own.finishedAt) < listedFor || wr.holds(w) {
			return false
		}
		excess--
		wr.removeFiles(w.file)
		return true
	})
}

func (wr *writer) named(id string) *write {
	for _, w := range slices.Backward(wr.all) {
		if w.noted && w.ownID() == id {
			return w
		}
	}
	return nil
}

// Forget removes a finished write, and reports whether there was one of that ID.
func (b *Box) Forget(id string) (bool, error) {
	w := b.writer.named(id)
	if w != nil && !w.own.State.Finished() {
		return true, ErrUnfinished
	} else if w != nil {
		b.writer.forget(w)
	}
	return w != nil, nil
}

// Write returns one of the node's own.
func (b *Box) Write(id string) (Sent, bool) {
	w := b.writer.named(id)
	if w == nil {
		return Sent{}, false
	}
	s := Sent{Write: b.writer.status(w), Outcome: w.own.outcome, Absent: w.own.absent}
	if s.State != status.WriteCommitted && !w.Delete {
		s.File, s.Chunks = w.file+BodySuffix, w.chunks
	}
	return s, true
}

// Writes returns them all, oldest first.
func (b *Box) Writes() []status.Write {
	all := []status.Write{}
	for _, w := range b.writer.all {
		if w.noted {
			all = append(all, b.writer.status(w))
		}
	}
	return all
}

// Counts returns how many writes there are of each sort.
func (b *Box) Counts() (c status.OutboxCounts) {
	for _, w := range b.writer.all {
		if !w.own.State.Finished() {
			c.Waiting++
		} else if w.own.State != status.WriteCommitted {
			c.Failed++
		}
	}
	c.Carrying = len(b.byKey) - len(b.writer.awaited)
	return c
}

func (wr *writer) status(w *write) status.Write {
	o := w.own
	s := status.Write{
		ID: w.ownID(), Key: w.Key, State: o.State, Problem: o.Problem, Delete: w.Delete, Type: w.Type,
		Size: w.Root.Span, Hash: o.Hash, Sent: o.sent, Made: o.Made, Version: o.Version,
	}
	switch {
	case o.State.Finished():
	case o.voidAt != 0:
		s.Problem = problems[wire.Voided]
	default:
		s.Problem = cmp.Or(wr.host.Obstacle(w.Key), o.deferral)
	}
	return s
}

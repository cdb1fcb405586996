package outbox

import (
	"errors"
	"slices"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/parcel"
)

// Why a write cannot be settled yet.
var (
	ErrNeedsBody = errors.New("the body has yet to arrive")
	errEarly     = errors.New("an earlier write of the same device has yet to arrive")
	errPending   = errors.New("the gateway does not have the writer as a member: see `meshcache fleet`")
)

// Commit is a genuine write, for a Desk's owner to settle.
//
// The database that has its key keeps the latest receipt of each log, as a note. That changes in the same step
// as the item, and only if no other AP has changed it since it was read. So no write is made twice.
type Commit struct {
	Write  wire.Write
	Before *wire.WriteReceipt // of the write that it must wait for, if that has been seen
	File   string             // of its parcel; "" until that is whole
	Chunks parcel.Chunks
}

// Facts are what an owner finds out about a Commit.
type Facts struct {
	Stored   *wire.WriteReceipt // the database's, of the write's log; or nil
	Followed *wire.WriteReceipt // likewise, of the log that it follows
	Writer   roster.State
	Writable bool
	Item     item.Meta
}

// Step is what an owner is to do with a receipt.
type Step uint8

// The steps.
const (
	Repeat Step = iota // nothing: it is stored already
	Record             // store it, and leave the item
	Apply              // store it with the write
)

// Judge returns the receipt that settles the write, unsigned.
func (c Commit) Judge(f Facts) (wire.WriteReceipt, Step, error) {
	w, outcome := &c.Write, wire.Committed
	switch after := w.After(); {
	case f.Stored.Covers(w.ID()):
		return *f.Stored, Repeat, nil
	case after != nil && !c.Before.Covers(*after) && !f.Stored.Covers(*after) && !f.Followed.Covers(*after):
		return wire.WriteReceipt{}, 0, errEarly
	case f.Writer == roster.Pending:
		return wire.WriteReceipt{}, 0, errPending
	case f.Writer == roster.Revoked:
		outcome = wire.WriterRevoked
	case w.Void:
		outcome = wire.Voided
	case !f.Writable:
		outcome = wire.NotWritable
	case !w.If.Holds(f.Item):
		outcome = wire.Conflicted
	case w.Delete && f.Item.Absent:
		r := c.Receipt(f, outcome)
		r.Absent = true
		return r, Record, nil
	case !w.Delete && c.File == "":
		return wire.WriteReceipt{}, 0, ErrNeedsBody
	default:
		return c.Receipt(f, outcome), Apply, nil
	}
	return c.Receipt(f, outcome), Record, nil
}

// Receipt returns the one that adds an outcome to those which the writer may still await.
func (c Commit) Receipt(f Facts, outcome wire.Outcome) wire.WriteReceipt {
	w := &c.Write
	r := wire.WriteReceipt{WriteID: w.ID(), Floor: w.Floor}
	if w.Floor < w.Number {
		before := c.Before
		if f.Stored.Covers(*w.After()) {
			before = f.Stored
		}
		r.Floor = max(r.Floor, before.Floor)
		r.Others = slices.DeleteFunc(slices.Clone(before.Others), func(s wire.Setback) bool { return s.Number < r.Floor })
	}
	if outcome != wire.Committed {
		r.Others = append(r.Others, wire.Setback{Number: w.Number, Outcome: outcome})
	}
	return r
}

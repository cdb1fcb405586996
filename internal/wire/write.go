package wire

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"

	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
)

// Bounds on writes.
const (
	// MaxWrite is the largest body. The list of its chunks is no longer than one of them.
	MaxWrite = 200 << 20
	// MaxAwaited bounds the writes of one device that have no receipt yet.
	MaxAwaited = 4096
	maxNumber  = 1 << 48
)

// LogID names the writes that one device makes in one run of its daemon. No card that
// is copied or put back can add to a log, so no number is ever given to two writes.
type LogID [16]byte

// Compare orders them.
func (l LogID) Compare(other LogID) int { return bytes.Compare(l[:], other[:]) }

// WriteID names a write. Numbers start from 1.
type WriteID struct {
	Log    LogID
	Number uint64
}

func (id WriteID) String() string { return fmt.Sprintf("%x-%d", id.Log, id.Number) }

func (id *WriteID) fields(c *codec) {
	c.fixed(id.Log[:])
	varint(c, &id.Number, maxNumber)
}

// Write is a member's word that an item is to be put or deleted. Any other may carry it.
type Write struct {
	Device DeviceKeys
	Run    uint64 // random, for each log
	Number uint64
	// It must wait for the write before it, if Floor is less than Number; or else for Follows, if that is set.
	Floor   uint64   // the lowest number of its log that its writer still awaits
	Follows *WriteID // of an earlier log

	Database history.Database // that its writer follows for the key, since a carrier may follow another; or zero
	Key      string
	Type     string
	Delete   bool
	Void     bool // its writer has lost the body, and asks only whether the write has been made
	If       item.Precondition
	Root     Ref // the body's one chunk, or at height 1 the list of its chunks; zero if it is empty
	Sig      Signature
}

// ID returns its name.
func (w *Write) ID() WriteID {
	sum := sha256.Sum256(binary.BigEndian.AppendUint64(encode(preamble("write log"), w.Device.fields), w.Run))
	return WriteID{LogID(sum[:]), w.Number}
}

// After returns the write that must have its receipt first, if there is one.
func (w *Write) After() *WriteID {
	if w.Floor < w.Number {
		return &WriteID{w.ID().Log, w.Number - 1}
	}
	return w.Follows
}

func (w *Write) signedFields(c *codec) {
	follows, hasBody, listed := w.Follows != nil, w.Root.Span > 0, w.Root.Height > 0
	c.flags(&w.Delete, &w.Void, &follows, &hasBody, &listed, &w.If.Match.Any, &w.If.NoneMatch.Any)
	w.Device.fields(c)
	bigEndian(c, &w.Run, 8)
	varint(c, &w.Number, maxNumber)
	varint(c, &w.Floor, maxNumber)
	optional(c, follows, &w.Follows, (*WriteID).fields)
	databaseField(&w.Database, c)
	keyField(c, &w.Key)
	c.text(&w.Type, item.MaxType)
	hash := func(h *item.Hash, c *codec) { c.fixed(h[:]) }
	list(c, &w.If.Match.Hashes, item.MaxTags, hash)
	list(c, &w.If.NoneMatch.Hashes, item.MaxTags, hash)
	if listed && c.reading {
		w.Root.Height = 1
	}
	if hasBody {
		w.Root.fields(c)
	}
	c.require(w.Floor > 0 && w.Floor <= w.Number && w.Number-w.Floor < MaxAwaited, "a write's floor is out of bounds")
	c.require(!follows || w.Floor == w.Number, "a write follows two others")
	c.require(w.Root.Span <= MaxWrite && listed == (w.Root.Span > MaxChunk), "a write's body is out of bounds")
	c.require(!hasBody || !w.Delete && !w.Void, "a write has a body that it cannot use")
	c.require(item.CheckType(w.Type) == nil, "a write's type has a control character")
}

func (w *Write) fields(c *codec) {
	w.signedFields(c)
	c.fixed(w.Sig[:])
}

func (*Write) label() string           { return "write" }
func (w *Write) signature() *Signature { return &w.Sig }

// Append writes w, as a device keeps it.
func (w *Write) Append(b []byte) []byte { return encode(b, w.fields) }

// ParseWrite reads what Append wrote.
func ParseWrite(b []byte) (Write, error) { return decode(b, (*Write).fields) }

// AppendChunks writes the list of a body's chunks.
func AppendChunks(b []byte, chunks []Ref) []byte {
	return encode(b, func(c *codec) { chunksFields(&chunks, c) })
}

// ParseChunks reads what AppendChunks wrote.
func ParseChunks(b []byte) ([]Ref, error) { return decode(b, chunksFields) }

func chunksFields(chunks *[]Ref, c *codec) { list(c, chunks, MaxWrite/MaxChunk+1, (*Ref).fields) }

// Outcome is what has become of a write.
type Outcome uint8

// The outcomes. All but the first leave the item as it was.
const (
	Committed   Outcome = iota
	Conflicted          // its precondition did not hold
	NotWritable         // its writer may not write that key
	WriterRevoked
	TooLarge
	Unstorable // the database takes no such key or type, or the chunks do not inflate
	Voided
	Forgotten // its writer had said that it no longer awaited it. Only a card that has been put back asks again
)

func (o Outcome) String() string {
	return [...]string{"committed", "conflict", "not writable", "revoked", "too large", "unstorable", "void", "forgotten"}[o]
}

// WriteReceipt is an AP's word on all the writes of a log up to one. It supersedes any earlier of that log.
type WriteReceipt struct {
	WriteID
	Floor  uint64       // it says nothing more of the writes below this
	Others []Setback    // those from there on that were not committed, in order
	Listed history.Wall // not zero if a courier brought the write, and so all should pass this on

	// Of the last write, if this answer is the first to it:
	Version uint64
	Absent  bool // the item was, before it
	Sig     Signature
}

// Setback is a write that was not committed.
type Setback struct {
	Number  uint64
	Outcome Outcome
}

// Covers reports whether r, which may be nil, settles a write.
func (r *WriteReceipt) Covers(id WriteID) bool {
	return r != nil && r.Log == id.Log && r.Number >= id.Number
}

// OutcomeOf returns that of a write which r covers.
func (r *WriteReceipt) OutcomeOf(number uint64) Outcome {
	for _, s := range r.Others {
		if s.Number == number {
			return s.Outcome
		}
	}
	if number < r.Floor {
		return Forgotten
	}
	return Committed
}

// Row returns how a Bag lists r.
func (r *WriteReceipt) Row() ReceiptRow { return ReceiptRow{r.WriteID, r.Listed} }

func (r *WriteReceipt) signedFields(c *codec) {
	c.flags(&r.Absent)
	r.WriteID.fields(c)
	varint(c, &r.Floor, maxNumber)
	list(c, &r.Others, MaxAwaited, func(s *Setback, c *codec) {
		varint(c, &s.Number, maxNumber)
		varint(c, &s.Outcome, uint64(Voided))
	})
	varint(c, &r.Listed, math.MaxInt64)
	varint(c, &r.Version, math.MaxUint64)
}

func (r *WriteReceipt) fields(c *codec) {
	r.signedFields(c)
	c.fixed(r.Sig[:])
}

func (*WriteReceipt) label() string           { return "receipt" }
func (r *WriteReceipt) signature() *Signature { return &r.Sig }

// Append writes r, as it is kept.
func (r *WriteReceipt) Append(b []byte) []byte { return encode(b, r.fields) }

// ParseWriteReceipt reads what Append wrote.
func ParseWriteReceipt(b []byte) (WriteReceipt, error) { return decode(b, (*WriteReceipt).fields) }

// ReceiptRow stands for a receipt.
type ReceiptRow struct {
	WriteID
	Listed history.Wall
}

// Compare orders two of one log.
func (r ReceiptRow) Compare(other ReceiptRow) int {
	return cmp.Or(cmp.Compare(r.Number, other.Number), cmp.Compare(r.Listed, other.Listed))
}

package wire

import (
	"encoding/binary"
	"fmt"
	"slices"
)

// Kind is the first byte of a message.
type Kind uint8

// The kinds of message. Their numbers are part of the wire format.
const (
	KindFragment         Kind = 1
	KindHello            Kind = 2
	KindHelloAck         Kind = 3
	KindLocUpdate        Kind = 4
	KindSeqRequest       Kind = 5
	KindSeqReply         Kind = 6
	KindPolicyRequest    Kind = 7
	KindPolicy           Kind = 8
	KindRequest          Kind = 9
	KindAck              Kind = 10
	KindConfirm          Kind = 11
	KindReply            Kind = 12
	KindGone             Kind = 13
	KindIR               Kind = 14
	KindUIR              Kind = 15
	KindCacheUpdate      Kind = 16
	KindCacheUpdateReply Kind = 17
	KindAnnounce         Kind = 18
	KindHoldings         Kind = 19
	KindRegister         Kind = 20
	KindRegistered       Kind = 21
	KindTrainRequest     Kind = 22
	KindPadding          Kind = 24
	KindCancel           Kind = 25
	KindQueued           Kind = 26
	KindShared           Kind = 27
	KindMissed           Kind = 28
	KindParity           Kind = 29
	KindPending          Kind = 30
	KindWatch            Kind = 31
	KindNews             Kind = 32
	KindObjection        Kind = 34
	KindSearched         Kind = 35
	KindSnapshotRequest  Kind = 36
	KindSnapshotReply    Kind = 37
	KindOffer            Kind = 38
	KindTreeRequest      Kind = 39
	KindTreeReply        Kind = 40
	KindRosterOffer      Kind = 41
	KindJoin             Kind = 42
	KindJoinReply        Kind = 43
	KindStatus           Kind = 44
	KindStatusAck        Kind = 45
	KindPulse            Kind = 46
	KindCarried          Kind = 47
	KindDelivery         Kind = 48
	KindWanted           Kind = 49
	KindSubmit           Kind = 50
	KindSettled          Kind = 51
	KindDeferred         Kind = 52
	KindBag              Kind = 53
	KindWriteRequest     Kind = 54
	KindCollect          Kind = 55
)

// These name frames that carry no message, in counters and traces.
const (
	KindChallenge Kind = 253
	KindProbe     Kind = 254
	KindReceipt   Kind = 255
)

// Message is anything that one node says to another.
type Message interface {
	kind() Kind
	fields(*codec)
}

// KindOf returns the kind of m.
func KindOf(m Message) Kind { return m.kind() }

func (*Fragment) kind() Kind         { return KindFragment }
func (*Hello) kind() Kind            { return KindHello }
func (*HelloAck) kind() Kind         { return KindHelloAck }
func (*LocUpdate) kind() Kind        { return KindLocUpdate }
func (*SeqRequest) kind() Kind       { return KindSeqRequest }
func (*SeqReply) kind() Kind         { return KindSeqReply }
func (*PolicyRequest) kind() Kind    { return KindPolicyRequest }
func (*Policy) kind() Kind           { return KindPolicy }
func (*Request) kind() Kind          { return KindRequest }
func (*Ack) kind() Kind              { return KindAck }
func (*Confirm) kind() Kind          { return KindConfirm }
func (*Reply) kind() Kind            { return KindReply }
func (*Gone) kind() Kind             { return KindGone }
func (*IR) kind() Kind               { return KindIR }
func (*UIR) kind() Kind              { return KindUIR }
func (*CacheUpdate) kind() Kind      { return KindCacheUpdate }
func (*CacheUpdateReply) kind() Kind { return KindCacheUpdateReply }
func (*Announce) kind() Kind         { return KindAnnounce }
func (*Holdings) kind() Kind         { return KindHoldings }
func (*Register) kind() Kind         { return KindRegister }
func (*Registered) kind() Kind       { return KindRegistered }
func (*TrainRequest) kind() Kind     { return KindTrainRequest }
func (*Padding) kind() Kind          { return KindPadding }
func (*Cancel) kind() Kind           { return KindCancel }
func (*Queued) kind() Kind           { return KindQueued }
func (*Shared) kind() Kind           { return KindShared }
func (*Missed) kind() Kind           { return KindMissed }
func (*Parity) kind() Kind           { return KindParity }
func (*Pending) kind() Kind          { return KindPending }
func (*Watch) kind() Kind            { return KindWatch }
func (*News) kind() Kind             { return KindNews }
func (*Objection) kind() Kind        { return KindObjection }
func (*Searched) kind() Kind         { return KindSearched }
func (*SnapshotRequest) kind() Kind  { return KindSnapshotRequest }
func (*SnapshotReply) kind() Kind    { return KindSnapshotReply }
func (*Offer) kind() Kind            { return KindOffer }
func (*TreeRequest) kind() Kind      { return KindTreeRequest }
func (*TreeReply) kind() Kind        { return KindTreeReply }
func (*RosterOffer) kind() Kind      { return KindRosterOffer }
func (*Join) kind() Kind             { return KindJoin }
func (*JoinReply) kind() Kind        { return KindJoinReply }
func (*Status) kind() Kind           { return KindStatus }
func (*StatusAck) kind() Kind        { return KindStatusAck }
func (*Pulse) kind() Kind            { return KindPulse }
func (*Carried) kind() Kind          { return KindCarried }
func (*Delivery) kind() Kind         { return KindDelivery }
func (*Wanted) kind() Kind           { return KindWanted }
func (*Submit) kind() Kind           { return KindSubmit }
func (*Settled) kind() Kind          { return KindSettled }
func (*Deferred) kind() Kind         { return KindDeferred }
func (*Bag) kind() Kind              { return KindBag }
func (*WriteRequest) kind() Kind     { return KindWriteRequest }
func (*Collect) kind() Kind          { return KindCollect }

var kinds = [256]struct {
	name  string
	blank func() Message
}{
	KindFragment:         {"fragment", func() Message { return new(Fragment) }},
	KindHello:            {"hello", func() Message { return new(Hello) }},
	KindHelloAck:         {"hello_ack", func() Message { return new(HelloAck) }},
	KindLocUpdate:        {"loc_update", func() Message { return new(LocUpdate) }},
	KindSeqRequest:       {"seq_request", func() Message { return new(SeqRequest) }},
	KindSeqReply:         {"seq_reply", func() Message { return new(SeqReply) }},
	KindPolicyRequest:    {"policy_request", func() Message { return new(PolicyRequest) }},
	KindPolicy:           {"policy", func() Message { return new(Policy) }},
	KindRequest:          {"request", func() Message { return new(Request) }},
	KindAck:              {"ack", func() Message { return new(Ack) }},
	KindConfirm:          {"confirm", func() Message { return new(Confirm) }},
	KindReply:            {"reply", func() Message { return new(Reply) }},
	KindGone:             {"gone", func() Message { return new(Gone) }},
	KindIR:               {"IR", func() Message { return new(IR) }},
	KindUIR:              {"UIR", func() Message { return new(UIR) }},
	KindCacheUpdate:      {"cache_update", func() Message { return new(CacheUpdate) }},
	KindCacheUpdateReply: {"cache_update_reply", func() Message { return new(CacheUpdateReply) }},
	KindAnnounce:         {"announce", func() Message { return new(Announce) }},
	KindHoldings:         {"holdings", func() Message { return new(Holdings) }},
	KindRegister:         {"register", func() Message { return new(Register) }},
	KindRegistered:       {"registered", func() Message { return new(Registered) }},
	KindTrainRequest:     {"train_request", func() Message { return new(TrainRequest) }},
	KindPadding:          {"padding", func() Message { return new(Padding) }},
	KindCancel:           {"cancel", func() Message { return new(Cancel) }},
	KindQueued:           {"queued", func() Message { return new(Queued) }},
	KindShared:           {"shared", func() Message { return new(Shared) }},
	KindMissed:           {"missed", func() Message { return new(Missed) }},
	KindParity:           {"parity", func() Message { return new(Parity) }},
	KindPending:          {"pending", func() Message { return new(Pending) }},
	KindWatch:            {"watch", func() Message { return new(Watch) }},
	KindNews:             {"news", func() Message { return new(News) }},
	KindObjection:        {"objection", func() Message { return new(Objection) }},
	KindSearched:         {"searched", func() Message { return new(Searched) }},
	KindSnapshotRequest:  {"snapshot_request", func() Message { return new(SnapshotRequest) }},
	KindSnapshotReply:    {"snapshot_reply", func() Message { return new(SnapshotReply) }},
	KindOffer:            {"offer", func() Message { return new(Offer) }},
	KindTreeRequest:      {"tree_request", func() Message { return new(TreeRequest) }},
	KindTreeReply:        {"tree_reply", func() Message { return new(TreeReply) }},
	KindRosterOffer:      {"roster_offer", func() Message { return new(RosterOffer) }},
	KindJoin:             {"join", func() Message { return new(Join) }},
	KindJoinReply:        {"join_reply", func() Message { return new(JoinReply) }},
	KindStatus:           {"status", func() Message { return new(Status) }},
	KindStatusAck:        {"status_ack", func() Message { return new(StatusAck) }},
	KindPulse:            {"pulse", func() Message { return new(Pulse) }},
	KindCarried:          {"carried", func() Message { return new(Carried) }},
	KindDelivery:         {"delivery", func() Message { return new(Delivery) }},
	KindWanted:           {"wanted", func() Message { return new(Wanted) }},
	KindSubmit:           {"submit", func() Message { return new(Submit) }},
	KindSettled:          {"settled", func() Message { return new(Settled) }},
	KindDeferred:         {"deferred", func() Message { return new(Deferred) }},
	KindBag:              {"bag", func() Message { return new(Bag) }},
	KindWriteRequest:     {"write_request", func() Message { return new(WriteRequest) }},
	KindCollect:          {"collect", func() Message { return new(Collect) }},
	KindChallenge:        {name: "challenge"},
	KindProbe:            {name: "probe"},
	KindReceipt:          {name: "receipt"},
}

func (k Kind) String() string {
	if name := kinds[k].name; name != "" {
		return name
	}
	return fmt.Sprintf("kind_%d", uint8(k))
}

// Append writes m as its kind, its length and its fields.
func Append(b []byte, m Message) []byte {
	// Room for a two-byte length spares pieces of bodies a move.
	c := codec{buf: append(b, byte(m.kind()), 0, 0)}
	start := len(c.buf)
	m.fields(&c)
	var length [binary.MaxVarintLen64]byte
	n := binary.PutUvarint(length[:], uint64(len(c.buf)-start))
	return slices.Replace(c.buf, start-2, start, length[:n]...)
}

// Fields returns the encoding of each field of m, for tests that cut and splice them.
func Fields(m Message) [][]byte {
	var starts []int
	c := codec{starts: &starts}
	m.fields(&c)
	fields := make([][]byte, len(starts))
	for i, start := range slices.Backward(starts) {
		fields[i], c.buf = slices.Clip(c.buf[start:]), c.buf[:start]
	}
	return fields
}

// Parse reads the messages in b, which they share memory with.
func Parse(b []byte) ([]Message, error) {
	var messages []Message
	outer := codec{buf: b, reading: true}
	for len(outer.buf) > 0 {
		var kind Kind
		var body []byte
		bigEndian(&outer, &kind, 1)
		outer.bytes(&body, MaxMessage)
		if outer.err != nil {
			return nil, fmt.Errorf("%v: %w", kind, outer.err)
		}
		if kinds[kind].blank == nil {
			return nil, fmt.Errorf("%w: there is no message of kind %d", ErrMalformed, uint8(kind))
		}
		m, inner := kinds[kind].blank(), codec{buf: body, reading: true}
		m.fields(&inner)
		inner.end()
		if inner.err != nil {
			return nil, fmt.Errorf("%v: %w", kind, inner.err)
		}
		messages = append(messages, m)
	}
	return messages, nil
}

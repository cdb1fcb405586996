package wire

import (
	"bytes"
	"math"
	"time"

	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/item"
)

func sampleProof() *Proof {
	return &Proof{
		Meta:  item.Meta{Key: "tiles/é?z=3", Version: math.MaxUint64, Size: item.MaxWhole, Type: "image/png", Hash: item.Sum([]byte("tile"))},
		Stamp: Stamp{Epoch: 7, At: 90*time.Hour + time.Microsecond},
		Nonce: math.MaxUint64,
		Sig:   Signature{0: 1, 63: 2},
	}
}

func sampleCertificate() *Certificate {
	return &Certificate{Role: GFA, Name: "gfa-1", Key: [32]byte{0: 5, 31: 6}, Sig: Signature{63: 7}}
}

func samplePolicy() *Policy {
	return &Policy{Nonce: 3, Stamp: Stamp{Epoch: 9, At: time.Second}, Settings: []byte(`{"scheme":"acod"}`), Sig: Signature{63: 4}}
}

// samples has at least one message of every kind, with values that the format keeps exactly.
func samples() []Message {
	trail := Trail{Behind: Path{{1}, {2}}, Ahead: Path{{5: 3}}}
	motion := &geo.Motion{Point: geo.Point{Lat: -33.8567844, Lon: 180}, Velocity: geo.Vec{East: -327, North: 1.25}, Error: 255}
	route := &Route{Epoch: math.MaxUint64, Seq: math.MaxUint32, Hops: MaxHops, Parent: Addr{9}, Lifetime: 1500 * time.Millisecond, Blind: true}
	metered := &Route{Epoch: 1, Hops: 2, Lifetime: Forever, Metered: true, Cost: 14 * time.Millisecond, Broadcasts: 7}
	changes := Changes{Since: time.Second, List: []Change{{Key: math.MaxUint32, At: 2 * time.Second}}}
	report := Report{Hops: 2, Stamp: Stamp{Epoch: 1, At: time.Minute}, Changes: changes, Sig: Signature{1}}
	promised := sampleProof()
	promised.TTL, promised.Lease, promised.Changes = time.Minute, time.Second, changes.Digest()
	return []Message{
		&IR{report},
		&UIR{report},
		&CacheUpdate{Trail: trail, Nonce: 1, Since: report.Stamp, Held: []Held{{Key: "k", Tag: 2}}},
		&CacheUpdateReply{Trail: trail, Nonce: 1, Stamp: report.Stamp, Changes: changes, Valid: 5, Sig: Signature{2}},
		&Announce{Key: "k", TTL: time.Minute, Age: time.Second},
		&Holdings{Whole: true, Marks: []Mark{1, 1<<24 - 1}},
		&Request{Key: "k", Search: Direct, Accept: Trusted, Push: true, Since: &report.Stamp, Copies: []Copy{{Depth: 2, Beside: true, Tag: 0xab << 56}}},
		&Ack{Nonce: 1, Proof: promised, Holder: 1, Beside: true, Offer: true, Pushed: true, Distance: 2, Detour: trail.Behind},
		&Ack{Nonce: promised.Nonce, Proof: promised, Changes: &changes},
		&Ack{Nonce: 1, Brief: true, Proof: &Proof{Nonce: 1, Stamp: report.Stamp}},
		&Fragment{ID: 65535, Index: MaxFragments - 1, Count: MaxFragments, Data: []byte{0}},
		&Hello{},
		&LocUpdate{Beacon: Beacon{Route: &Route{Epoch: 1, OriginDown: true}}},
		&Hello{Beacon: Beacon{Motion: motion}, Direct: true},
		&HelloAck{Beacon: Beacon{Motion: motion, Route: route}},
		&LocUpdate{Beacon: Beacon{Route: &Route{Epoch: 1, Lifetime: Forever}}},
		&SeqRequest{Trail: trail, Epoch: 2, Seq: 300},
		&SeqReply{Trail: trail, Beacon: Beacon{Route: route}},
		&PolicyRequest{Trail: trail, Nonce: 1},
		samplePolicy(),
		&Request{Nonce: 1, Key: "k"},
		&Request{Trail: trail, Key: "k", Search: MSS, Reach: 3, Accept: Recent, MaxAge: time.Minute, Copies: []Copy{{Depth: 1, Version: 2, Tag: 3}}},
		&Request{Key: "k", Search: SS, Reach: MaxHops, Accept: Newest, MaxAge: Forever},
		&Ack{Trail: trail, Nonce: 5, Proof: sampleProof(), Holder: 2},
		&Ack{Proof: &Proof{Meta: item.Meta{Key: "k", Version: 4, Absent: true}}},
		&Ack{Refusal: &Refusal{Busy: true, Reason: "too many reads"}},
		&Confirm{Ahead: trail.Behind, Hops: 2, OnlyAP: true, Key: "k", Hash: item.Hash{31: 1}, Size: item.MaxWhole,
			Runs: []Run{{First: 0, Count: MaxAsk - 1}, {First: maxPieces - 1, Count: 1}}},
		&Reply{Tag: 1, Index: maxPieces - 1, FromAP: true, Hops: MaxHops, Data: bytes.Repeat([]byte{7}, PieceLen)},
		&Reply{Data: []byte{0}},
		&Gone{Tag: math.MaxUint64, Replaced: true},
		&Confirm{Background: true, Again: true, Key: "k", Size: 1, Runs: []Run{{0, 1}}},
		&Cancel{Tag: 1},
		&Request{Key: "k", Patient: true},
		&Pending{Trail: trail, Nonce: 1},
		&Watch{Key: "k", Seen: 7},
		&News{Key: "k", Serial: 8, Hops: 2},
		&LocUpdate{Beacon{Name: "ridge"}},
		&Introduction{Trail: trail, Name: "hütte"},
		&Request{Key: "k", Chunks: true, Range: item.Range{Offset: 1 << 33, Length: 30_000}},
		&Request{Key: "k", Range: item.Range{Offset: -22}},
		&Confirm{Short: true, Key: "k", Size: 1, Runs: []Run{{0, 1}}},
		&Ack{
			Nonce: 1, Proof: &Proof{Nonce: 1, Meta: item.Meta{Key: "k", Size: 1 << 33, Hash: item.Hash{1}}},
			Layout: &Layout{Body: item.Hash{1}, Root: Ref{Hash: item.Hash{2}, Size: 900, Span: 1 << 33, Height: 3}, Sig: Signature{3}},
		},
		&Queued{Tag: 2},
		&Shared{Tag: 3, Runs: []Run{{0, 64}, {70, 1}}},
		&Missed{Tag: 3, Parity: true, Runs: []Run{{5, 2}}},
		&Parity{Tag: 3, Group: Run{64, 6}, LastLen: 640, Index: MaxParity - 1, FromAP: true, Hops: 1, Data: make([]byte, PieceLen)},
		&Register{Trail: trail, Nonce: 6},
		&Registered{Trail: trail, Nonce: 6, Home: true},
		&Ack{Nonce: 1, Brief: true, Proof: &Proof{Nonce: 1, Stamp: report.Stamp, Lag: time.Second, Signer: sampleCertificate()}},
		&Request{Key: "k", MaxLag: Forever},
		&Request{Key: "k", Since: &report.Stamp, MaxLag: time.Minute},
		&Ack{Proof: &Proof{Meta: item.Meta{Key: "k", Absent: true}, TTL: time.Minute, Lag: time.Second}},
		&Ack{Refusal: &Refusal{Lagging: true, Reason: "too old"}},
		&Hello{Beacon: Beacon{Route: metered}, Direct: true},
		&HelloAck{Beacon: Beacon{Motion: motion, Route: metered}},
		&LocUpdate{Beacon: Beacon{Route: metered}},
		&SeqReply{Trail: trail, Beacon: Beacon{Route: metered}},
		&Request{Key: "k", MaxLag: time.Minute, Copies: []Copy{{Depth: 1, Beside: true, Saving: CostUnit}, {Depth: 2, Saving: MaxCost}}},
		&TrainRequest{ID: 255, Short: MaxTrain, Full: 6, MTU: 1500},
		&Train{ID: 255, Index: 2*MaxTrain - 1, Padding: make([]byte, 3)},
		&Train{ID: 1, Busy: true, Padding: []byte{}},
		&Padding{Data: make([]byte, 3)},
	}
}

func samplePackets() []Packet {
	receipt := Receipt{TxNum: 65535, Held: 255, Next: 256, Bitmap: bytes.Repeat([]byte{0xa5}, Span/8)}
	return []Packet{
		{Messages: []byte{}},
		{AckNow: true, TxNum: 1, Seq: 2, Messages: []byte{}},
		{HasReceipt: true, Receipt: Receipt{TxNum: 1, Next: 2}, Messages: []byte{}},
		{Reliable: true, TxNum: 65535, Seq: 258, Back: 255, HasReceipt: true, Receipt: receipt, Messages: Append(nil, &Hello{})},
		{Challenge: &Challenge{Ask: 1, Recent: time.Second, Answer: math.MaxUint64, Floor: math.MaxUint32}},
	}
}

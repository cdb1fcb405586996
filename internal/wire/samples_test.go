package wire

import (
	"bytes"
	"math"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
)

var (
	sampleTrail      = Trail{Behind: Path{{1}, {2}}, Ahead: Path{{5: 3}}}
	sampleStamp      = Stamp{Epoch: 1, At: time.Minute}
	sampleGeneration = history.Generation{Database: math.MaxUint64, Number: 2, Tag: math.MaxUint32}
)

func sampleChanges() Changes {
	return Changes{Since: time.Second, List: []Change{{Key: math.MaxUint32, At: 2 * time.Second}}}
}

func sampleProof() *Proof {
	return &Proof{
		Meta: item.Meta{
			Key: "tiles/é?z=3", Version: math.MaxUint64, Size: item.MaxBody, Type: "image/png",
			Hash: item.Sum([]byte("tile")),
		},
		Position: history.Position{Generation: sampleGeneration, Seen: 1 << 50},
		Stamp:    Stamp{Epoch: 7, At: 90*time.Hour + time.Microsecond},
		Nonce:    math.MaxUint64,
		Sig:      Signature{0: 1, 63: 2},
	}
}

func sampleLayout() *Layout {
	p := sampleProof()
	return &Layout{Body: p.Hash, Root: Ref{Hash: item.Hash{2}, Size: 900, Span: p.Size, Height: 3}, Sig: Signature{3}}
}

func sampleCertificate() *Certificate {
	return &Certificate{Role: GFA, Name: "gfa-1", Key: [32]byte{0: 5, 31: 6}, Sig: Signature{63: 7}}
}

func sampleLineage() *Lineage {
	return &Lineage{Sig: Signature{8}, Lineage: history.Lineage{
		Prefix: "maps/", Generation: sampleGeneration, Began: 1 << 50, Predecessors: []history.Database{3, 5},
		TakesOver: true, RestoredTag: 6, RestoredRevision: 300,
	}}
}

func sampleSnapshot() *Snapshot {
	return &Snapshot{
		Mount: "maps/", Generation: sampleGeneration, Root: item.Hash{6}, Earliest: 299, Latest: 300, Scanned: 1 << 49, Wall: 1 << 50,
		Stamp: sampleStamp, Lag: time.Second, Nonce: 4, Gateway: "base", Sig: Signature{5},
	}
}

func sampleLeaf() *TreeNode {
	small := item.Meta{Key: "tiles/a", Version: 2, Size: 3, Type: "image/png", Hash: item.Hash{1}}
	return &TreeNode{Rows: []Row{
		{Meta: small},
		{Meta: item.Meta{Key: "tiles/b/" + EndOfPrefix}, Gap: Omitted, Reason: "the folder cannot be read"},
		{Meta: sampleProof().Meta, Root: sampleLayout().Root},
	}}
}

// sampleStatements has one of each sort.
func sampleStatements() []Signed {
	return []Signed{
		sampleProof(), sampleLayout(), sampleCertificate(), sampleLineage(), sampleSnapshot(), sampleRoster(), sampleStatus(),
		sampleWrite(), sampleReceipt(),
		&Policy{Nonce: 3, Stamp: sampleStamp, Settings: []byte("{}"), Lineages: []Lineage{*sampleLineage()}},
		&Report{Stamp: sampleStamp, Changes: sampleChanges()},
		&CacheUpdateReply{Nonce: 1, Stamp: sampleStamp, Changes: sampleChanges(), Valid: 1, Held: []Held{{"k", 2}}},
	}
}

// samples has at least one message of every kind, with values that the format keeps exactly.
func samples() []Message {
	return slices.Concat(linkSamples(), routeSamples(), requestSamples(), ackSamples(), bodySamples(), otherSamples(), snapshotSamples(), fleetSamples(),
		outboxSamples())
}

func linkSamples() []Message {
	return []Message{
		&Fragment{ID: 65535, Index: MaxFragments - 1, Count: MaxFragments, Data: []byte{0}},
		&TrainRequest{MTU: 1500},
		&Padding{Data: make([]byte, 3)},
	}
}

func routeSamples() []Message {
	motion := &geo.Motion{
		Point: geo.Point{Lat: -33.8567844, Lon: 180}, Velocity: geo.Vec{East: -327, North: 1.25}, Error: 255,
	}
	route := &Route{
		Epoch: math.MaxUint64, Seq: math.MaxUint32, Hops: MaxHops, Parent: Addr{9},
		Lifetime: 1500 * time.Millisecond, Blind: true, Cost: 14 * time.Millisecond, LinkCost: 3 * time.Millisecond, Broadcasts: 7,
	}
	return []Message{
		&Hello{},
		&Hello{Beacon: Beacon{Motion: motion, Route: route, Name: "ridge"}, Direct: true},
		&HelloAck{Beacon{Route: route, Schedule: &Schedule{Age: time.Hour, Round: 20 * time.Second, Unvouched: Forever, Limit: 5 * time.Second, RouteLimit: MaxRound}}},
		&LocUpdate{Beacon{Route: &Route{Epoch: 1, Lifetime: Forever, OriginDown: true}}},
		&SeqRequest{Trail: sampleTrail, Epoch: 2, Seq: 300, Sure: true},
		&SeqReply{Trail: sampleTrail, Beacon: Beacon{Route: route}, Sure: true},
		&Register{Trail: sampleTrail, Nonce: 6},
		&Registered{Trail: sampleTrail, Nonce: 6, Home: true},
	}
}

func requestSamples() []Message {
	beside := Copy{Depth: 2, Beside: true, Tag: 0xab << 56}
	return []Message{
		&Request{Nonce: 1, Key: "k"},
		&Request{Key: "k", Search: Direct, Accept: Trusted, Push: true, Since: &sampleStamp, Copies: []Copy{beside}},
		&Request{
			Trail: sampleTrail, Key: "k", Search: MSS, Reach: 3, Accept: Recent, MaxAge: time.Minute,
			Copies: []Copy{{Depth: 1, Version: 2, Tag: 3}},
		},
		&Request{Key: "k", Search: SS, Reach: MaxHops, Accept: Newest, MaxAge: Forever, MaxLag: Forever, Again: true},
		&Request{Key: "k", Accept: Exact, Patient: true, Range: item.Range{Offset: 1 << 33, Length: 30_000}},
		&Request{Key: "k", Range: item.Range{Offset: -22}},
		&Request{
			Key: "k", MaxLag: time.Minute,
			Copies: []Copy{{Depth: 1, Beside: true, Saving: CostUnit}, {Depth: 2, Saving: MaxCost}},
		},
		&Pending{Trail: sampleTrail, Nonce: 1},
		&Searched{Nonce: 1, Answers: MaxAnswers},
	}
}

func ackSamples() []Message {
	changes, promised := sampleChanges(), sampleProof()
	promised.TTL, promised.Lease, promised.Changes = time.Minute, time.Second, changes.Digest()
	delegated := &Proof{Nonce: 1, Stamp: sampleStamp, Lag: time.Second, Signer: sampleCertificate()}
	delegated.Position.Generation = sampleGeneration
	return []Message{
		&Ack{Nonce: promised.Nonce, Proof: promised, Changes: &changes, Layout: sampleLayout(), Pushed: true},
		&Ack{Nonce: 1, Proof: promised, Holder: 1, Beside: true, Offer: true, Distance: 2, Detour: sampleTrail.Behind},
		&Ack{Trail: sampleTrail, Nonce: 5, Proof: sampleProof(), Lineage: sampleLineage()},
		&Ack{Nonce: 1, Brief: true, Proof: delegated},
		&Ack{Proof: &Proof{Meta: item.Meta{Key: "k", Version: 4, Absent: true}}},
		&Ack{Refusal: &Refusal{Busy: true, Reason: "too many reads"}},
		&Ack{Refusal: &Refusal{Lagging: true}},
		&Ack{Refusal: &Refusal{Superseded: true}},
	}
}

func bodySamples() []Message {
	return []Message{
		&Confirm{
			Ahead: sampleTrail.Behind, Hops: 2, OnlyAP: true, Key: "k", Hash: item.Hash{31: 1}, Size: MaxBundle,
			Runs: []Run{{0, MaxAsk - 1}, {maxPieces - 1, 1}},
		},
		&Confirm{Class: Background, Again: true, Key: "k", Size: 1, Runs: []Run{{0, 1}}},
		&Confirm{Class: Medium, Key: "k", Size: 1, Bundle: item.Hash{4}, Within: 70_000, Runs: []Run{{0, 1}}},
		&Reply{Tag: 1, Index: maxPieces - 1, FromAP: true, Hops: MaxHops, Data: bytes.Repeat([]byte{7}, PieceLen)},
		&Reply{Data: []byte{0}},
		&Gone{Tag: math.MaxUint64, Replaced: true},
		&Cancel{Tag: 1},
		&Queued{Tag: 2},
		&Shared{Tag: 3, Runs: []Run{{0, 64}, {70, 1}}},
		&Missed{Tag: 3, Parity: true, Runs: []Run{{5, 2}}},
		&Parity{
			Tag: 3, Group: Run{64, 6}, LastLen: 640, Index: MaxParity - 1, FromAP: true, Hops: 1,
			Data: make([]byte, PieceLen),
		},
	}
}

func otherSamples() []Message {
	report := Report{Hops: 2, Stamp: sampleStamp, Changes: sampleChanges(), Sig: Signature{1}}
	unreached := Lineage{Sig: Signature{9}}
	return []Message{
		&PolicyRequest{Trail: sampleTrail, Nonce: 1},
		&Policy{
			Nonce: 3, Stamp: sampleStamp, Settings: []byte(`{"scheme":"acod"}`),
			Lineages: []Lineage{unreached, *sampleLineage()}, Sig: Signature{63: 4},
		},
		&Objection{Trail: sampleTrail, Prefix: "maps/old/", Lineage: sampleLineage()},
		&Objection{Proof: sampleProof()},
		&IR{report},
		&UIR{report},
		&CacheUpdate{Trail: sampleTrail, Nonce: 1, Since: sampleStamp, Held: []Held{{"k", 2}}},
		&CacheUpdateReply{Nonce: 1, Stamp: sampleStamp, Changes: sampleChanges(), Valid: 5, Sig: Signature{2}},
		&Announce{Key: "k", TTL: time.Minute, Age: time.Second},
		&Holdings{Whole: true, Marks: []Mark{1, 1<<24 - 1}},
		&Watch{Key: "k", Seen: 7},
		&News{Key: "k", Serial: 8, Hops: 2},
	}
}

func snapshotSamples() []Message {
	branch := &TreeNode{Height: 1, Rows: []Row{{Meta: item.Meta{Key: "tiles/z", Hash: item.Hash{2}}}}}
	witness := &Witness{Snapshot: *sampleSnapshot(), Path: [][]byte{branch.Append(nil), sampleLeaf().Append(nil)}}
	return []Message{
		&SnapshotRequest{Trail: sampleTrail, Nonce: 4, Mount: "maps/", MaxLag: time.Minute},
		&SnapshotReply{Nonce: 4, Snapshot: sampleSnapshot()},
		&SnapshotReply{Nonce: 4, Refusal: &Refusal{Reason: "down"}},
		&Offer{Stem: "maps/"},
		&Offer{Stem: "maps/1", Name: "ridge", Partial: true, Snapshot: sampleSnapshot(), Lineage: sampleLineage()},
		&TreeRequest{Direct: true, Hash: item.Hash{6}, Have: []Fingerprint{1, math.MaxUint32}},
		&TreeReply{Trail: sampleTrail, Tag: 6, Node: sampleLeaf(), Kept: []byte{2}},
		&TreeReply{Tag: 6, Node: branch, Kept: []byte{0}},
		&News{Key: SnapshotTopic("maps/"), Serial: 8, Snapshot: sampleSnapshot()},
		&Objection{Snapshot: sampleSnapshot()},
		&Ack{Nonce: 1, Proof: &Proof{Meta: sampleProof().Meta}, Witness: witness},
	}
}

func samplePackets() []Packet {
	receipt := Receipt{TxNum: 65535, Held: 255, Next: 256, Bitmap: bytes.Repeat([]byte{0xa5}, Span/8)}
	return []Packet{
		{Messages: []byte{}},
		{AckNow: true, TxNum: 1, Seq: 2, Messages: []byte{}},
		{HasReceipt: true, Receipt: Receipt{TxNum: 1, Next: 2}, Messages: []byte{}},
		{
			Reliable: true, More: true, Timing: Timing{PerFrame: LeastTiming, Loss: 1, Backlogged: true}, TxNum: 65535, Seq: 258, Back: 255,
			HasReceipt: true, Receipt: receipt, Messages: Append(nil, &Hello{}),
		},
		{Challenge: &Challenge{Ask: 1, Recent: time.Second, Answer: math.MaxUint64, Floor: math.MaxUint32}},
	}
}

func sampleRoster() *Roster {
	return &Roster{
		Mesh: 1 << 60, Roster: roster.Roster{Members: []roster.ID{{1}, {15: 2}}, Revoked: []roster.ID{{3}}, Edited: 1 << 50},
		Reader: [32]byte{4}, Setup: []byte{5, 6}, Sig: Signature{7},
	}
}

func sampleStatus() *Status {
	return &Status{
		Device: DeviceKeys{[32]byte{1}, [32]byte{2}}, Name: "hütte", Serial: FirstSerial(3) + 4, Session: 1 << 60,
		Sealed: []byte{5}, Sig: Signature{6},
	}
}

func sampleCondition() Condition {
	return Condition{
		Key: SessionKey{1}, Address: Addr{2}, Version: "v1.2.3", Edition: EditionOf([]Roster{*sampleRoster()}), Keyed: true, Member: true,
		Position: &geo.Point{Lat: -33.5, Lon: 151.25}, DiskFree: 1 << 40, Outbox: 3, Battery: new(100),
		Pins: []PinCondition{{Name: "orders/", State: status.PinComplete, AsOf: 1 << 50, Sum: 1 << 63}},
	}
}

func fleetSamples() []Message {
	own, carried, list := sampleStatus(), sampleStatus(), []CarriedStatus{{roster.ID{1}, FirstSerial(1) + 1}}
	own.Trail, carried.Carried, carried.Age = sampleTrail, true, time.Hour
	return []Message{
		&RosterOffer{Edition: Edition{Tag: 1, Steps: 4, Revoked: 1, Edited: 1 << 50}, Keyed: true},
		&RosterOffer{Seeking: true},
		&Join{Trail: sampleTrail, Device: own.Device, Held: 1, MTU: 1500},
		&JoinReply{Trail: sampleTrail, Rosters: []Roster{*sampleRoster()}, Key: []byte{1}},
		own,
		&StatusAck{Trail: sampleTrail, Verdict: Behind, Epoch: 7, Serial: own.Serial, Phase: time.Second, Code: 1},
		&Pulse{Trail: sampleTrail, Session: 1, Count: 2, Code: 3},
		&Carried{List: list},
		&Carried{Status: carried},
		&Delivery{Trail: sampleTrail, List: list},
		&Wanted{Trail: sampleTrail, List: []roster.ID{{1}}},
	}
}

var (
	sampleWriteID = WriteID{LogID{0: 1, 15: 2}, 300}
	sampleChunks  = []Ref{{Hash: item.Hash{1}, Size: 900, Span: MaxChunk}, {Hash: item.Hash{2}, Size: 1, Span: 1}}
)

func sampleWrite() *Write {
	return &Write{
		Device: sampleStatus().Device, Run: 1 << 60, Number: 3, Floor: 3, Follows: &WriteID{LogID{4}, 5}, Database: 6,
		Key: "reports/hütte/a", Type: "image/jpeg", Root: Ref{Hash: item.Hash{7}, Size: 80, Span: MaxWrite, Height: 1}, Sig: Signature{8},
		If: item.Precondition{Match: item.Tags{Hashes: []item.Hash{{9}}}, NoneMatch: item.Tags{Any: true}},
	}
}

func sampleReceipt() *WriteReceipt {
	return &WriteReceipt{
		WriteID: sampleWriteID, Floor: 298, Others: []Setback{{299, Voided}}, Listed: 1 << 50, Version: 4, Absent: true, Sig: Signature{5},
	}
}

func outboxSamples() []Message {
	return []Message{
		&Submit{Trail: sampleTrail, Carried: true, Pushed: true, Write: *sampleWrite(), Before: sampleReceipt()},
		&Submit{ToCarry: true, Write: Write{Number: MaxAwaited, Floor: 1, Key: "k", Delete: true}},
		&Settled{Trail: sampleTrail, Receipt: *sampleReceipt()},
		&Deferred{Trail: sampleTrail, Write: sampleWriteID, Reason: "the disk is full"},
		&Bag{Asks: true, Away: time.Hour, Held: []Stretch{{sampleWriteID, 2, true}}, Receipts: []ReceiptRow{sampleReceipt().Row()}},
		&WriteRequest{sampleWriteID},
		&Collect{Trail: sampleTrail, Part: Part{Write: sampleWriteID, Hash: item.Hash{1}, Size: MaxChunk, Rest: 2}},
	}
}

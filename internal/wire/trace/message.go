package trace

import (
	"fmt"
	"math/bits"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// Message describes one message.
func Message(m wire.Message, name Namer) string {
	l := &line{name: name}
	l.add(true, "%v", wire.KindOf(m))
	switch m := m.(type) {
	case *wire.Fragment:
		l.add(true, "%d/%d", m.Index+1, m.Count)
	case *wire.Hello:
		l.beacon(m.Beacon)
	case *wire.HelloAck:
		l.beacon(m.Beacon)
	case *wire.LocUpdate:
		l.beacon(m.Beacon)
	case *wire.SeqReply:
		l.beacon(m.Beacon)
	case *wire.SeqRequest:
		l.add(true, "seq=%d", m.Seq)
	case *wire.Policy:
		l.add(true, "%q", m.Settings)
	case *wire.Request:
		l.request(m)
	case *wire.Ack:
		l.ack(m)
	case *wire.Confirm:
		l.confirm(m)
	case *wire.Reply:
		l.add(true, "piece %d (%d bytes)", m.Index, len(m.Data))
	case *wire.IR:
		l.changes(&m.Changes, m.Stamp)
	case *wire.UIR:
		l.changes(&m.Changes, m.Stamp)
	case *wire.CacheUpdate:
		l.add(true, "copies=%d", len(m.Held))
	case *wire.CacheUpdateReply:
		l.add(true, "valid=%d", bits.OnesCount64(m.Valid))
		l.changes(&m.Changes, m.Stamp)
	case *wire.Announce:
		l.add(true, "%q ttl=%s age=%s", m.Key, span(m.TTL), span(m.Age))
	case *wire.Holdings:
		l.add(true, "marks=%d", len(m.Marks))
	case *wire.Registered:
		l.add(m.Home, "home")
	case *wire.Padding:
		l.add(true, "(%d bytes)", len(m.Data))
	case *wire.Shared:
		l.runs(m.Runs)
		l.add(m.Parity, "after-parity")
	case *wire.Missed:
		l.runs(m.Runs)
		l.add(m.Parity, "after-parity")
	case *wire.Parity:
		l.add(true, "%d of", m.Index)
		l.runs([]wire.Run{m.Group})
	case *wire.RosterOffer:
		l.add(true, "%08x steps=%d", uint32(m.Tag>>32), m.Steps)
		l.add(m.Keyed, "keyed")
		l.add(m.Seeking, "seeking")
	case *wire.Join:
		l.add(true, "%.8s", m.Device.ID())
	case *wire.JoinReply:
		l.add(true, "rosters=%d", len(m.Rosters))
		l.add(m.Key != nil, "key")
	case *wire.Status:
		l.add(true, "%q %.8s serial=%v", m.Name, m.Device.ID(), m.Serial)
		l.add(m.Carried, "carried=%s", span(m.Age))
	case *wire.StatusAck:
		l.add(true, "%v serial=%v", m.Verdict, m.Serial)
	case *wire.Carried:
		if m.Status != nil {
			return l.String() + " " + Message(m.Status, name)
		}
		l.add(true, "statuses=%d", len(m.List))
	case *wire.Delivery:
		l.add(true, "statuses=%d", len(m.List))
	case *wire.Wanted:
		l.add(true, "statuses=%d", len(m.List))
	case *wire.Submit:
		l.add(true, "%s %q %d bytes", writeID(m.Write.ID()), m.Write.Key, m.Write.Root.Span)
		l.add(m.Write.Void, "void")
		l.add(m.Carried, "carried")
		l.add(m.ToCarry, "to-carry")
		l.add(m.Pushed, "pushed")
	case *wire.Settled:
		l.add(true, "%s %v", writeID(m.Receipt.WriteID), m.Receipt.OutcomeOf(m.Receipt.Number))
	case *wire.Deferred:
		l.add(true, "%s %q", writeID(m.Write), m.Reason)
	case *wire.Bag:
		l.add(true, "logs=%d receipts=%d", len(m.Held), len(m.Receipts))
		l.add(m.Asks, "asks")
	case *wire.WriteRequest:
		l.add(true, "%s", writeID(m.WriteID))
	case *wire.Objection:
		l.objection(m)
	case *wire.Searched:
		l.add(true, "answers=%d", m.Answers)
	case *wire.Watch:
		l.add(true, "%q", m.Key)
	case *wire.News:
		l.add(true, "%q", m.Key)
		l.add(m.Serial == 0, "lost")
		l.snapshot(m.Snapshot)
	case *wire.SnapshotRequest:
		l.add(true, "%q max-lag=%s", m.Mount, span(m.MaxLag))
	case *wire.SnapshotReply:
		l.add(m.Refusal != nil, "refused")
		l.snapshot(m.Snapshot)
	case *wire.Offer:
		l.add(true, "%q", m.Stem)
		l.snapshot(m.Snapshot)
	case *wire.TreeRequest:
		l.add(true, "%.8s have=%d", m.Hash, len(m.Have))
	case *wire.TreeReply:
		l.treeReply(m)
	case *wire.Gone:
		l.add(m.Replaced, "replaced")
	}
	if routed, ok := m.(wire.Routed); ok {
		l.path("from", routed.Track().Behind)
		l.path("to", routed.Track().Ahead)
	}
	return l.String()
}

func (l *line) objection(m *wire.Objection) {
	switch {
	case m.Lineage != nil:
		l.add(true, "%q follows %v", m.Prefix, m.Lineage.Generation)
	case m.Proof != nil:
		l.add(true, "%q holds v%d", m.Proof.Key, m.Proof.Version)
	}
	l.snapshot(m.Snapshot)
}

func (l *line) snapshot(s *wire.Snapshot) {
	if s != nil {
		l.add(true, "root=%.8s", s.Root)
		l.add(s.Scanned == 0, "revision=%d", s.Latest)
	}
}

func (l *line) treeReply(m *wire.TreeReply) {
	l.add(true, "%08x", uint32(m.Tag>>32))
	if m.Node == nil {
		l.add(true, "missing")
	} else {
		l.add(true, "height=%d rows=%d", m.Node.Height, len(m.Node.Rows))
	}
}

func (l *line) beacon(b wire.Beacon) {
	if r := b.Route; r != nil {
		l.add(true, "hops=%d seq=%d", r.Hops, r.Seq)
		l.add(r.Hops > 0, "via=%s lasts=%s", l.name(r.Parent), span(r.Lifetime))
		l.add(r.Cost > 0, "cost=%v", r.Cost)
		l.add(r.Blind, "blind")
	} else {
		l.add(true, "no-route")
	}
	if m := b.Motion; m != nil {
		l.add(true, "at=%.5f,%.5f", m.Lat, m.Lon)
		l.add(m.Velocity.Len() > 0, "speed=%.1f", m.Velocity.Len())
	}
	if s := b.Schedule; s != nil {
		l.add(true, "round=%v into=%v", s.Round, s.Age%max(s.Round, 1))
		l.add(s.Limit > 0, "doze=%v", s.Limit)
	}
}

func (l *line) request(m *wire.Request) {
	l.add(true, "%q", m.Key)
	l.add(m.Search == wire.MSS, "MSS hops=%d", m.Reach)
	l.add(m.Search == wire.SS, "SS reach=%d", m.Reach)
	l.add(m.Accept == wire.Recent, "max-age=%s", span(m.MaxAge))
	l.add(m.Accept == wire.Newest, "newest max-age=%s", span(m.MaxAge))
	l.add(m.MaxLag > 0 && m.MaxLag < wire.Forever && m.MaxLag != m.MaxAge, "max-lag=%s", span(m.MaxLag))
	l.add(m.Accept == wire.Trusted, "trusted")
	l.add(m.Accept == wire.Exact, "exact")
	l.add(m.Search == wire.Direct, "direct")
	l.add(m.Push, "push")
	l.add(m.Again, "again")
	l.add(m.Range != item.Range{}, "range=%d+%d", m.Range.Offset, m.Range.Length)
	for _, c := range m.Copies {
		l.add(c.Beside, "copy-beside@%d", c.Depth)
		l.add(!c.Beside, "copy=v%d@%d", c.Version, c.Depth)
	}
}

func (l *line) ack(m *wire.Ack) {
	if m.Refusal != nil {
		l.add(true, "refused %q", m.Refusal.Reason)
		return
	}
	p := m.Proof
	l.add(m.Brief, "unchanged")
	l.add(!m.Brief && p.Absent, "%q absent", p.Key)
	l.add(!m.Brief && !p.Absent, "%q v%d", p.Key, p.Version)
	if m.Layout != nil {
		root := m.Layout.Root
		l.add(root.Height == 0, "compressed=%d", root.Size)
		l.add(root.Height > 0, "height=%d", root.Height)
	}
	l.add(p.Nonce != m.Nonce, "second-hand")
	if p.Signer != nil {
		l.add(true, "by=%q", p.Signer.Name)
	}
	l.add(p.TTL > 0, "ttl=%s", span(p.TTL))
	l.add(p.Lag > 0, "lag=%s", span(p.Lag))
	l.add(p.Lease > 0, "lease=%s", span(p.Lease))
	l.add(m.Holder > 0 && !m.Beside, "holder@%d", m.Holder)
	l.add(m.Beside, "holder-beside@%d", m.Holder)
	l.add(m.Pushed, "pushed")
	l.add(m.Distance > 0, "distance=%d", m.Distance)
	l.path("detour", m.Detour)
	if m.Changes != nil {
		l.changes(m.Changes, p.Stamp)
	}
}

func (l *line) changes(ch *wire.Changes, until wire.Stamp) {
	l.add(true, "changes=%d/%s", len(ch.List), span(until.At-ch.Since))
}

func (l *line) confirm(m *wire.Confirm) {
	l.add(true, "%q pieces", m.Key)
	l.runs(m.Runs)
	l.add(m.OnlyAP, "only-ap")
	l.add(m.Class > wire.Small, "%v", m.Class)
	l.add(m.Again, "again")
	l.path("to", m.Ahead)
}

func (l *line) runs(runs []wire.Run) {
	for _, r := range runs {
		l.add(true, "%d-%d", r.First, r.First+r.Count-1)
	}
}

func writeID(id wire.WriteID) string { return fmt.Sprintf("%x-%d", id.Log[:4], id.Number) }

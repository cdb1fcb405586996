package seal

import (
	"bytes"
	"crypto/ed25519"
	"encoding/binary"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

func passes(root ed25519.PublicKey, p *wire.Proof) bool {
	_, ok := Verify(Verifier{Root: root}, p)
	return ok
}

// corpus is some genuine messages, and all that was signed for them.
type corpus struct {
	verifier Verifier
	messages []wire.Message

	own     item.Meta
	held    []wire.Held
	proofs  []wire.Proof
	changes []Changes
	layout  wire.Layout
	lineage wire.Lineage
	policy  wire.Policy
	reply   wire.CacheUpdateReply
}

func newCorpus() *corpus {
	root, box := key(1), key(2)
	c := &corpus{verifier: Verifier{Root: root.Public().(ed25519.PublicKey)}, held: []wire.Held{{Key: "k", Tag: 1}}}
	c.own = item.Meta{Key: "k", Version: 2, Size: 3, Type: "text/plain", Hash: item.Sum([]byte("abc"))}
	stamp, trail := wire.Stamp{Epoch: 7, At: time.Minute}, wire.Trail{Behind: wire.Path{{1}}, Ahead: wire.Path{{2}}}
	changes := wire.Changes{
		Since: time.Second, List: []wire.Change{{Key: 1, At: 2 * time.Second}, {Key: 2, At: 3 * time.Second}},
	}
	gfa := Certify(root, wire.GFA, "north", box.Public().(ed25519.PublicKey))
	c.lineage.Lineage = history.First(1, 100).Restored(9, 200, 7).Above(history.First(2, 50))
	c.lineage.Unserved = false // as a gateway serves it
	Sign(root, &c.lineage)
	at := history.Position{Generation: c.lineage.Generation}
	for _, p := range []wire.Proof{
		{Meta: c.own, Position: at, Changes: changes.Digest(), Lease: time.Second},
		{Meta: c.own, Position: history.Position{Generation: c.lineage.Generation, Seen: 300}, TTL: time.Hour},
		{Meta: c.own, Lag: time.Second, Signer: &gfa},
		{Meta: item.Meta{Key: "k", Version: 3, Absent: true}},
	} {
		p.Stamp, p.Nonce = stamp, 5
		if p.Signer != nil {
			Sign(box, &p)
		} else {
			Sign(root, &p)
		}
		firstHand := &wire.Ack{Trail: trail, Nonce: p.Nonce, Proof: &p, Brief: !p.Absent}
		if p.Changes != (wire.Digest{}) {
			firstHand.Changes = &changes
		}
		c.proofs = append(c.proofs, p)
		c.messages = append(c.messages, firstHand, &wire.Ack{Trail: trail, Nonce: 6, Proof: &p})
	}
	c.layout = wire.Layout{Body: c.own.Hash, Root: wire.Ref{Hash: item.Hash{1}, Size: 2, Span: c.own.Size}}
	Sign(root, &c.layout)
	c.messages = append(c.messages, &wire.Ack{Trail: trail, Nonce: 5, Proof: &c.proofs[1], Layout: &c.layout})
	report := wire.Report{
		Hops: 3, Stamp: wire.Stamp{Epoch: 7, At: time.Hour}, Changes: wire.Changes{List: changes.List[:1]},
	}
	c.policy = wire.Policy{Nonce: 8, Stamp: stamp, Settings: []byte(`{"scheme":"acod"}`)}
	c.policy.Lineages = []wire.Lineage{c.lineage}
	c.messages = append(c.messages,
		&wire.Ack{Nonce: 6, Proof: &c.proofs[1], Lineage: &c.lineage},
		&wire.Objection{Prefix: "k", Lineage: &c.lineage}, &wire.Objection{Proof: &c.proofs[0]})
	c.reply = wire.CacheUpdateReply{Nonce: 9, Stamp: stamp, Changes: changes, Valid: 1, Held: c.held}
	for _, s := range []wire.Signed{&report, &c.policy, &c.reply} {
		Sign(root, s)
	}
	c.changes = []Changes{{stamp, changes}, {report.Stamp, report.Changes}}
	policy, reply := c.policy, c.reply
	policy.Trail, reply.Trail = trail, trail
	c.messages = append(c.messages, &wire.IR{Report: report}, &wire.UIR{Report: report}, &policy, &reply)
	return c
}

func among[T any](t *testing.T, got T, signed ...T) {
	t.Helper()
	if !slices.ContainsFunc(signed, func(s T) bool { return reflect.DeepEqual(got, s) }) {
		t.Fatalf("nobody signed %+v", got)
	}
}

// check verifies m as a node would, and fails if that yields anything but what was signed.
func (c *corpus) check(t *testing.T, m wire.Message) (verified bool) {
	t.Helper()
	report := func(claim *wire.Report) bool {
		r, ok := Verify(c.verifier, claim)
		if ok {
			among(t, ReportChanges(r), c.changes...)
		}
		return ok
	}
	lineage := func(claim *wire.Lineage) bool {
		l, ok := Verify(c.verifier, claim)
		if ok {
			among(t, l.Value(), c.lineage)
		}
		return ok
	}
	switch m := m.(type) {
	case *wire.Objection:
		if m.Lineage != nil {
			return lineage(m.Lineage)
		}
		return c.check(t, &wire.Ack{Proof: m.Proof})
	case *wire.Ack:
		if m.Proof == nil {
			return false
		}
		answer, ok := VerifyAck(c.verifier, m, c.own)
		if ok {
			among(t, answer.Proof.Value(), c.proofs...)
		}
		if answer.Layout != nil {
			among(t, answer.Layout.Value(), c.layout)
			among(t, answer.Proof.Value().Hash, c.layout.Body)
		}
		if answer.Changes != nil {
			among(t, *answer.Changes, c.changes...)
		}
		return (m.Lineage == nil || lineage(m.Lineage)) && ok
	case *wire.IR:
		return report(&m.Report)
	case *wire.UIR:
		return report(&m.Report)
	case *wire.Policy:
		p, ok := Verify(c.verifier, m)
		if ok {
			among(t, p.Value(), c.policy)
		}
		return ok
	case *wire.CacheUpdateReply:
		m.Held = c.held
		r, ok := Verify(c.verifier, m)
		if ok {
			among(t, r.Value(), c.reply)
			among(t, ReplyChanges(r), c.changes...)
		}
		return ok
	}
	return false
}

func TestGenuineMessagesVerify(t *testing.T) {
	c := newCorpus()
	for _, m := range c.messages {
		parsed, err := wire.Parse(wire.Append(nil, m))
		if err != nil || !c.check(t, parsed[0]) {
			t.Errorf("%+v does not verify: %v", m, err)
		}
	}
}

// The decoder refuses such an ack too. Neither relies on the other.
func TestChangesMustBeThoseThatTheProofSigns(t *testing.T) {
	c, rejected := newCorpus(), 0
	c.verifier.Rejected = func() { rejected++ }
	for _, p := range c.proofs {
		if c.check(t, &wire.Ack{Nonce: p.Nonce, Proof: &p, Changes: &wire.Changes{Since: time.Second}}) {
			t.Errorf("an empty list passes beside %+v", p)
		}
	}
	if rejected != len(c.proofs) {
		t.Errorf("%d forgeries of %d were reported", rejected, len(c.proofs))
	}
}

func TestWhatAGFACannotSign(t *testing.T) {
	root, box := key(1), key(2)
	v := Verifier{Root: root.Public().(ed25519.PublicKey), Revoked: func(name string) bool { return name == "stolen" }}
	for what, c := range map[string]struct {
		name  string
		proof wire.Proof
		good  bool
	}{
		"a plain proof":     {"north", wire.Proof{}, true},
		"a lease":           {"north", wire.Proof{Lease: time.Second}, false},
		"a list of changes": {"north", wire.Proof{Changes: wire.Digest{1}}, false},
		"once revoked":      {"stolen", wire.Proof{}, false},
	} {
		c.proof.Key, c.proof.Signer = "k", new(Certify(root, wire.GFA, c.name, box.Public().(ed25519.PublicKey)))
		Sign(box, &c.proof)
		if _, ok := Verify(v, &c.proof); ok != c.good {
			t.Errorf("%s: got %t", what, ok)
		}
	}
}

// crossovers returns every message that starts with fields of a and ends with fields of b.
func crossovers(a, b wire.Message) (all [][]byte) {
	first, second := wire.Fields(a), wire.Fields(b)
	for i := range first {
		for j := range second {
			body := bytes.Join(slices.Concat(first[:i], second[j:]), nil)
			all = append(all, append(binary.AppendUvarint([]byte{byte(wire.KindOf(a))}, uint64(len(body))), body...))
		}
	}
	return all
}

func TestNoCrossoverOfGenuineMessagesVerifiesAsSomethingElse(t *testing.T) {
	c, verified := newCorpus(), 0
	for _, a := range c.messages {
		for _, b := range c.messages {
			for _, spliced := range crossovers(a, b) {
				if parsed, _ := wire.Parse(spliced); len(parsed) == 1 && c.check(t, parsed[0]) {
					verified++
				}
			}
		}
	}
	if verified == 0 {
		t.Error("nothing verified, so nothing was checked")
	}
}

func FuzzVerify(f *testing.F) {
	c := newCorpus()
	for _, m := range c.messages {
		f.Add(wire.Append(nil, m))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		messages, _ := wire.Parse(b)
		for _, m := range messages {
			c.check(t, m)
		}
	})
}

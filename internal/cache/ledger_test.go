package cache

import (
	"crypto/ed25519"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// tick is the step of an AP's clock.
const tick = time.Microsecond

var apKey = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))

// signed returns changes as a node would have them from a genuine report.
func signed(until wire.Stamp, ch *wire.Changes) seal.Changes {
	r := &wire.Report{Stamp: until, Changes: *ch}
	seal.Sign(apKey, r)
	verified, _ := seal.Verify(seal.Verifier{Root: apKey.Public().(ed25519.PublicKey)}, r)
	return seal.ReportChanges(verified)
}

// truth is every change there has been. The AP's clock and the node's agree.
type truth struct {
	epoch   wire.Epoch
	now     time.Duration
	changes []wire.Change
}

func (tr *truth) tick() wire.Stamp {
	tr.now += tick
	return wire.Stamp{Epoch: tr.epoch, At: tr.now}
}

func (tr *truth) changed(key string, after, through time.Duration) bool {
	return slices.ContainsFunc(tr.changes, func(c wire.Change) bool {
		return c.Key == wire.KeyTagOf(key) && after < c.At && c.At <= through
	})
}

type report struct {
	stamp wire.Stamp
	wire.Changes
}

func (tr *truth) report(since time.Duration) report {
	r := report{tr.tick(), wire.Changes{Since: since}}
	for _, c := range tr.changes {
		if c.At > since {
			r.List = append(r.List, c)
		}
	}
	return r
}

// checkLedger runs a ledger beside the truth. Unless the way is perfect, reports
// are lost, repeated and reordered, and the AP restarts.
func checkLedger(t *rapid.T, perfect bool) {
	keys := rapid.SampledFrom([]string{"a", "b", "c", "d"})
	x := newStore().open(Limits{})
	tr, l := &truth{epoch: 1}, &Ledger{}
	var sent []report
	var last, started time.Duration
	hear := func(r report) { l.Cover(x, signed(r.stamp, &r.Changes), clock.Time(r.stamp.At)) }
	steps := map[string]func(*rapid.T){
		"change": func(t *rapid.T) {
			tr.changes = append(tr.changes, wire.Change{Key: wire.KeyTagOf(keys.Draw(t, "key")), At: tr.tick().At})
		},
		"fetch": func(t *rapid.T) {
			e := entryOf(keys.Draw(t, "key"), 1, 1)
			e.Stamp = tr.tick()
			e.AsOf = clock.Time(tr.now)
			x.Put(e)
		},
		"report": func(t *rapid.T) {
			r := tr.report(max(last-tick*time.Duration(rapid.IntRange(0, 5).Draw(t, "overlap")), started))
			last, sent = r.stamp.At, append(sent, r)
			if perfect || rapid.Bool().Draw(t, "heard") {
				hear(r)
			}
		},
		"read": func(t *rapid.T) {
			e := x.Get(keys.Draw(t, "key"))
			if e == nil {
				return
			}
			l.Apply(e)
			switch {
			case tr.changed(e.Key, e.Stamp.At, max(time.Duration(e.AsOf), e.Current().At)):
				t.Fatalf("%+v is held current past a change", e)
			case e.Replaced && !tr.changed(e.Key, e.Stamp.At, tr.now):
				t.Fatalf("%+v has not been replaced", e)
			case perfect && e.Replaced != tr.changed(e.Key, e.Stamp.At, last):
				t.Fatalf("%+v was reported as changed", e)
			case perfect && !e.Replaced && e.AsOf < clock.Time(last):
				t.Fatalf("%+v is older than the report of %d", e, last)
			}
		},
	}
	if !perfect {
		steps["late report"] = func(t *rapid.T) {
			if len(sent) > 0 {
				hear(rapid.SampledFrom(sent).Draw(t, "report"))
			}
		}
		steps["restart"] = func(*rapid.T) { tr.epoch, started = tr.epoch+1, tr.now }
	}
	t.Repeat(steps)
}

func TestALedgerNeverVouchesPastAChange(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) { checkLedger(t, false) })
}

func TestALedgerWithEveryReportKnowsEveryCopy(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) { checkLedger(t, true) })
}

func TestAFullLedgerIsAppliedBeforeItIsForgotten(t *testing.T) {
	changed, kept := entryOf("changed", 1, 1), entryOf("kept", 1, 2)
	changed.Stamp, kept.Stamp = wire.Stamp{Epoch: 1}, wire.Stamp{Epoch: 1}
	x := newStore().open(Limits{})
	x.Put(changed)
	x.Put(kept)
	var l Ledger
	l.Cover(x, signed(wire.Stamp{Epoch: 1, At: tick}, &wire.Changes{List: []wire.Change{{Key: wire.KeyTagOf("changed"), At: tick}}}), 1)
	const last = 9 * tick
	for at := 2 * tick; at <= last; at += tick {
		ch := &wire.Changes{Since: at - tick}
		for i := range wire.MaxChanges {
			ch.List = append(ch.List, wire.Change{Key: wire.KeyTag(int(at/tick)*wire.MaxChanges + i), At: at})
		}
		l.Cover(x, signed(wire.Stamp{Epoch: 1, At: at}, ch), clock.Time(at))
		if l.Len() > MaxLedger {
			t.Fatalf("the ledger holds %d changes", l.Len())
		}
	}
	l.Apply(changed)
	l.Apply(kept)
	if !changed.Replaced || kept.Replaced || kept.AsOf != clock.Time(last) {
		t.Errorf("got %+v and %+v", changed, kept)
	}
}

func TestALedgerDoesNotRenewAProofWithALag(t *testing.T) {
	e := entryOf("k", 1, 1)
	e.Stamp, e.Lag = wire.Stamp{Epoch: 1, At: 10 * time.Second}, 3*time.Second
	x := newStore().open(Limits{})
	x.Put(e)
	var l Ledger
	withinTheLag := wire.Change{Key: wire.KeyTagOf("k"), At: 9 * time.Second}
	l.Cover(x, signed(wire.Stamp{Epoch: 1, At: time.Hour}, &wire.Changes{List: []wire.Change{withinTheLag}}), clock.Time(time.Hour))
	l.Apply(e)
	if e.AsOf != 0 {
		t.Errorf("the copy is held current at %v", e.AsOf)
	}
}

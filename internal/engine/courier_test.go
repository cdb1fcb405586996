package engine_test

import (
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

const camp = 5000 // metres east

// party returns nodes beside the AP that hold all of "t/".
func (r *rig) party(names ...string) (nodes []*world.Host) {
	r.t.Helper()
	for i, name := range names {
		nodes = append(nodes, r.Add(world.Spec{Name: name, Announced: true, Track: at(50, float64(10*i))}))
		nodes[i].Pin("t/")
	}
	r.settle(nodes...)
	r.refresh(nodes...)
	return nodes
}

// leave moves a node out of coverage, and waits until it knows that.
func (r *rig) leave(h *world.Host, east float64) {
	r.t.Helper()
	h.SetTrack(at(east, 0))
	if !r.Await(2*time.Minute, func() bool { return !connected(h) }) {
		r.t.Fatalf("%s still believes in its route", h.Name)
	}
}

func TestACourierBringsACampUpToDate(t *testing.T) {
	everyScheme(t, func(r *rig) {
		keys := r.putMany(100, 1000)
		nodes := r.party("courier", "near", "far")
		courier, near, far := nodes[0], nodes[1], nodes[2]
		r.leave(near, camp)
		r.leave(far, camp+200)
		r.Run(10 * time.Minute)
		orders := r.put(keys[0], 50_000)
		r.put("t/added", 100)
		r.store(keys[1], nil)
		r.refresh(courier)
		left := r.Now()
		r.leave(courier, camp/2)
		r.Run(10 * time.Minute)

		courier.SetTrack(at(camp-200, 0))
		r.wantCurrent(far, time.Minute, append(keys, "t/added")...)
		r.Run(2 * time.Second)
		if o := r.check(far.Get(keys[0], anyStale), orders, fresh.Local); o.Age < r.Since(left)-time.Minute {
			r.t.Errorf("after %v, the copy is said to be %v old", r.Since(left), o.Age)
		}
		r.wantAbsent(far.Get(keys[1], anyStale))
		if a, b := near.Pinned(), far.Pinned(); a.Via != "courier" || b.Via != "near" || b.State != status.PinComplete || !a.AsOf.Equal(*b.AsOf) {
			r.t.Errorf("the pins are %+v and %+v", a, b)
		}
	})
}

func TestANewNodeFillsItsPinFromANeighbourAndAdmitsThatItsAgeIsUnknown(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	keys := r.putMany(100, 1000)
	r.leave(r.party("old")[0], camp)
	n := r.node(camp+50, 0)
	n.Pin("t/00")
	if s := r.wantPin(n, status.PinComplete, ""); s.Items != 100 || s.AsOf == nil || s.CompletedAgo != nil || s.Via != "old" {
		t.Errorf("the pin is %+v", s)
	}
	r.wantCurrent(n, 0, keys...)
	if o := n.Get(keys[0], anyStale); o.Err != nil || o.Age != fresh.Unknown {
		t.Errorf("the copy is %v old: %v", o.Age, o.Err)
	}
}

func TestAMeetingThatIsCutShortGoesOnWithAnyone(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	keys := r.putMany(200, 10_000)
	nodes := r.party("n", "first", "second")
	n, first, second := nodes[0], nodes[1], nodes[2]
	r.leave(n, camp)
	r.putMany(200, 10_000)
	r.refresh(first)
	r.leave(first, camp/2)
	r.put(keys[199], 10_000)
	r.refresh(second)
	r.leave(second, -camp)

	sent := r.airBytes(func() {
		first.SetTrack(at(camp+50, 0))
		r.wantCurrent(n, time.Minute, keys[:100]...)
		first.SetTrack(at(camp/2, 0))
		r.Run(time.Minute)
		if r.isCurrent(n, keys[190]) {
			t.Fatal("the meeting was not cut short")
		}
		n.Reboot()
		r.wantCurrent(n, 0, keys[:100]...)
		second.SetTrack(at(camp+50, 0))
		r.wantCurrent(n, time.Minute, keys...)
	}, first, second)
	if sent > 200*10_000*5/4 {
		t.Errorf("%d bytes were sent for 2,000,000", sent)
	}
}

func TestWhatIsDeletedNeverComesBackFromANeighbour(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	r.putMany(2, 100)
	n, stale := r.party("n")[0], r.node(0, 50)
	r.settle(stale)
	stale.Get("t/0000", strong)
	r.leave(stale, camp)
	r.store("t/0000", nil)
	r.refresh(n)
	r.leave(n, camp+50)
	for range 2 {
		r.Run(time.Minute)
		r.wantAbsent(n.Get("t/0000", anyStale))
		n.Reboot()
	}
}

func TestANodeWithNoPinReadsFromANeighboursPin(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	r.putMany(500, 10)
	bodies := map[string][]byte{"t/small": r.put("t/small", 100), "t/large": r.put("t/large", 200_000)}
	holder, reader := r.party("holder")[0], r.node(0, 50)
	r.settle(reader)
	r.leave(holder, camp)
	r.leave(reader, camp+50)
	r.Run(time.Minute)
	for key, body := range bodies {
		r.check(reader.Get(key, anyStale), body, fresh.Peer)
	}
	r.Run(2 * time.Second)
	holder.Kill()
	reader.Reboot()
	r.check(reader.Get("t/large", anyStale), bodies["t/large"], fresh.Local)
}

func TestNodesThatAgreeSeldomSpeak(t *testing.T) {
	m := newMesh(t, onetrip)
	m.putMany(10, 100)
	for _, h := range m.party("a", "b", "c", "d", "e", "f") {
		m.leave(h, camp)
	}
	m.Run(10 * time.Minute)
	m.hush()
	m.Run(time.Hour)
	if n := m.count("  offer"); n == 0 || n > 6*25 { // with no suppression, each would make 56
		t.Errorf("six nodes made %d offers in an hour", n)
	}
}

// The attacks are those that The Update Framework names.
func TestAMemberCannotForgeRollBackMixOrFreeze(t *testing.T) {
	type snapshots struct{ first, last wire.Snapshot }
	offer := func(change func(*wire.Offer, snapshots)) func(wire.Message, snapshots) wire.Message {
		return func(m wire.Message, s snapshots) wire.Message {
			if o, ok := m.(*wire.Offer); ok {
				change(o, s)
			}
			return m
		}
	}
	node := func(change func(*wire.TreeNode)) func(wire.Message, snapshots) wire.Message {
		return func(m wire.Message, _ snapshots) wire.Message {
			if reply, ok := m.(*wire.TreeReply); ok && reply.Node != nil && reply.Node.Height == 0 {
				change(reply.Node)
			}
			return m
		}
	}
	for name, lie := range map[string]func(wire.Message, snapshots) wire.Message{
		"an old snapshot": offer(func(o *wire.Offer, s snapshots) { o.Snapshot = &s.first }),
		"an old root under a new signature": offer(func(o *wire.Offer, s snapshots) {
			o.Snapshot, s.last.Root = &s.last, s.first.Root
		}),
		"a time far ahead": offer(func(o *wire.Offer, s snapshots) {
			o.Snapshot, s.first.Stamp.At = &s.first, 1000*time.Hour
		}),
		"a hidden item":   node(func(n *wire.TreeNode) { n.Rows = n.Rows[1:] }),
		"an altered item": node(func(n *wire.TreeNode) { n.Rows[0].Hash = item.Sum([]byte("forged")) }),
		"altered bytes": func(m wire.Message, _ snapshots) wire.Message {
			if reply, ok := m.(*wire.Reply); ok {
				reply.Data[0] ^= 1
			}
			return m
		},
		"offers, and then nothing": func(m wire.Message, _ snapshots) wire.Message {
			if slices.Contains([]wire.Kind{wire.KindTreeReply, wire.KindReply}, wire.KindOf(m)) {
				return nil
			}
			return m
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 1, schemes.Default)
			keys := r.putMany(50, 100)
			nodes := r.party("victim", "liar", "honest")
			victim, liar, honest := nodes[0], nodes[1], nodes[2]
			var seen snapshots
			seen.first = *liar.Copy(keys[0]).ListedIn().Signed()
			held := r.put(keys[0], 100)
			r.refresh(victim)
			r.leave(victim, camp)
			r.put(keys[0], 100)
			r.refresh(liar, honest)
			seen.last = *liar.Copy(keys[0]).ListedIn().Signed()
			r.leave(honest, -camp)

			r.rewrite(func(from *world.Host, _ wire.Addr, m wire.Message) wire.Message {
				if from == liar {
					return lie(m, seen)
				}
				return m
			})
			r.leave(liar, camp+50)
			r.Run(5 * time.Minute)
			r.check(victim.Get(keys[0], ownCopy), held, fresh.Local)
			r.wantCurrent(victim, 0, keys[1:]...)

			honest.SetTrack(at(camp-50, 0))
			r.wantCurrent(victim, time.Minute, keys...)
		})
	}
}

func TestTwoGatewaysOnOneDatabaseFeedOnePin(t *testing.T) {
	for name, folder := range map[string]bool{"a database": false, "a folder": true} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 1, schemes.Default)
			r.restartWith(func() { r.DB.Shared, r.DB.Folder = true, folder })
			r.Add(world.Spec{Name: "other", AP: true, Track: at(-camp, 0)})
			keys := r.putMany(50, 1000)
			nodes := r.party("courier", "n")
			courier, n := nodes[0], nodes[1]
			r.leave(n, camp)
			pieces := r.sent[wire.KindReply]
			for i, east := range []float64{50 - camp, 50, 50 - camp} {
				r.put(keys[i], 1000)
				courier.SetTrack(at(east, 0))
				r.wantCurrent(courier, 2*time.Minute, keys...)
				r.Run(5 * time.Second)
				r.leave(courier, camp+50)
				r.wantCurrent(n, 2*time.Minute, keys...)
			}
			if sent := r.sent[wire.KindReply] - pieces; sent > 12 {
				t.Errorf("%d pieces were sent for three changes", sent)
			}
		})
	}
}

func TestACourierCarriesASuccessorWhichDeletesNothing(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	old, backup := r.put("t/a", 100), r.DB.Backup()
	r.put("t/a", 100)
	later := r.put("t/later", 100)
	nodes := r.party("courier", "n")
	courier, n := nodes[0], nodes[1]
	r.leave(n, camp)
	r.restartWith(func() { r.DB.Restore(backup, r.ap) }, courier)
	r.put("t/new", 100)
	r.refresh(courier)
	r.leave(courier, camp/2)
	for _, h := range nodes {
		h.Reboot()
	}
	courier.SetTrack(at(camp+50, 0))
	r.wantCurrent(n, time.Minute, "t/a", "t/new")
	r.check(n.Get("t/a", anyStale), old, fresh.Local)
	r.check(n.Get("t/later", anyStale), later, fresh.Local)
}

func TestAnAreaTakesWhatItCanFromAnAreaOrAPrefix(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	keys := r.putMany(300, 100)
	area := func(tiles ...string) replica.Pin {
		pin := replica.Prefix("t/")
		pin.Pick = func(key string) (int, bool) { return 0, slices.Contains(tiles, key) }
		return pin
	}
	nodes := r.party("n", "narrow", "wide")
	n, narrow, wide := nodes[0], nodes[1], nodes[2]
	for h, tiles := range map[*world.Host][]string{n: keys[100:200], narrow: keys[150:250]} {
		h.Pin()
		h.SetPins(area(tiles...))
	}
	r.refresh(nodes...)
	r.leave(n, camp)
	r.putMany(300, 100)
	r.refresh(narrow, wide)
	r.leave(narrow, camp+50)
	r.wantCurrent(n, 5*time.Minute, keys[150:200]...)
	r.leave(wide, camp-50)
	r.wantCurrent(n, time.Minute, keys[100:200]...)
}

func TestAWiderPinReadsTheLaterItemsOfANarrower(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	keys := r.putMany(200, 100)
	nodes := r.party("n", "courier")
	n, courier := nodes[0], nodes[1]
	courier.Pin("t/00")
	r.leave(n, camp)
	orders := r.put(keys[5], 100)
	r.store(keys[6], nil)
	r.refresh(courier)
	r.leave(courier, camp+50)
	r.Run(time.Minute)
	r.check(n.Get(keys[5], anyStale), orders, fresh.Peer)
	r.wantAbsent(n.Get(keys[6], anyStale))
}

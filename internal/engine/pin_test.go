package engine_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

// pinning returns nodes in a chain that pin "t/".
func (r *rig) pinning(n int) []*world.Host {
	nodes := r.chain(n)
	for _, h := range nodes {
		h.Pin("t/")
	}
	return nodes
}

// wantPin does what the command pin does.
func (r *rig) wantPin(h *world.Host, state status.PinState, problem string) replica.Status {
	r.t.Helper()
	s := h.Check(10 * time.Minute)
	if s.State != state || !strings.Contains(s.Problem, problem) {
		r.t.Fatalf("the pin of %s is %s, with %d of %d items: %q; want %s: %q", h.Name, s.State, s.ItemsDone, s.Items, s.Problem, state, problem)
	}
	return s
}

func (r *rig) refresh(nodes ...*world.Host) {
	r.t.Helper()
	for _, h := range nodes {
		r.wantPin(h, status.PinComplete, "")
	}
}

// putMany stores n items under "t/", and returns their keys.
func (r *rig) putMany(n, size int) (keys []string) {
	for i := range n {
		keys = append(keys, fmt.Sprintf("t/%04d", i))
		r.put(keys[i], size)
	}
	return keys
}

// isCurrent reports whether a node would serve each key as the database has it.
func (r *rig) isCurrent(h *world.Host, keys ...string) bool {
	return !slices.ContainsFunc(keys, func(key string) bool { return !h.Holds(r.DB.Current(key)) })
}

func (r *rig) wantCurrent(h *world.Host, within time.Duration, keys ...string) {
	r.t.Helper()
	left := keys // to look at them all after each event would take most of a test's time
	allCame := r.Await(within, func() bool {
		for len(left) > 0 && r.isCurrent(h, left[0]) {
			left = left[1:]
		}
		return len(left) == 0 && r.isCurrent(h, keys...)
	})
	if !allCame {
		r.t.Fatalf("after %v, %s is still behind: %+v", within, h.Name, h.Pinned())
	}
}

func (r *rig) wantAbsent(o world.Outcome) {
	r.t.Helper()
	if o.Err != nil || !o.Meta.Absent {
		r.t.Fatalf("got version %d and error %v, want an absence", o.Meta.Version, o.Err)
	}
}

func (r *rig) scan(h *world.Host, prefix string) (keys []string, l replica.Listing) {
	r.t.Helper()
	ended, before := false, r.OnEffect
	r.OnEffect = func(_ *world.Host, e engine.Effect) {
		if listed, ok := e.(engine.Listed); ok {
			l, ended = listed.Listing, true
		}
	}
	defer func() { r.OnEffect = before }()
	h.Handle(engine.Scan{ID: 1, Scan: replica.Scan{Prefix: prefix, Limit: 1000, Began: h.Clock()}})
	if !r.Await(time.Minute, func() bool { return ended }) {
		r.t.Fatal("the scan never ended")
	}
	for _, m := range l.Items {
		keys = append(keys, m.Key)
	}
	return keys, l
}

func TestAPinFollowsTheAPOverManyHopsWithoutAsking(t *testing.T) {
	everyScheme(t, func(r *rig) {
		far := r.chain(4)[3]
		keys := r.putMany(40, 100)
		far.Pin("t/")
		r.refresh(far)
		r.Run(5 * time.Second)
		asked := r.sent[wire.KindSnapshotRequest]
		for _, key := range []string{keys[3], "t/added", keys[4]} {
			r.Run(70 * time.Second)
			if key == keys[4] {
				r.store(key, nil)
			} else {
				r.put(key, 100)
			}
			r.wantCurrent(far, 2*time.Second, key)
		}
		if n := r.sent[wire.KindSnapshotRequest] - asked; n > 0 {
			r.t.Errorf("%d requests for a snapshot were sent", n)
		}
	})
}

func TestAPinFollowsARoadsideNetwork(t *testing.T) {
	w := world.New(world.Config{Seed: 1, Settings: schemes.Settings{Scheme: "cci", SingleHop: true}})
	r := &rig{World: w, t: t, ap: w.Add(world.Spec{Name: "ap", AP: true, Role: wire.Roadside, Track: at(0, 0)})}
	backhaul := world.DefaultBackhaul()
	backhaul.GFAs = 1
	w.AddBackhaul(backhaul)
	n := r.pinning(1)[0]
	keys := r.putMany(30, 3000)
	r.refresh(n)
	r.put(keys[0], 3000)
	r.store(keys[1], nil)
	r.wantCurrent(n, 80*time.Second, keys...)
}

func TestASnapshotProvesNoMoreThanItSays(t *testing.T) {
	everyScheme(t, func(r *rig) {
		n := r.pinning(1)[0]
		same := r.put("t/same", 100)
		r.put("t/overtaken", 100)
		r.Run(100 * time.Second)
		r.refresh(n)
		r.dropOnArrival(n, wire.KindNews)
		overtaken, added := r.put("t/overtaken", 100), r.put("t/added", 100)
		n.Get("t/overtaken", strong)
		n.Get("t/added", strong)
		r.ap.Kill()
		r.Run(20 * time.Second)

		within := func(d time.Duration) fresh.Directives {
			return fresh.Directives{OnlyIfCached: true, MaxAge: fresh.Within(d)}
		}
		r.check(n.Get("t/same", within(25*time.Second)), same, fresh.Local)
		r.refused(n.Get("t/same", within(19*time.Second)), fresh.NotCached)
		r.check(n.Get("t/overtaken", anyStale), overtaken, fresh.Local)
		r.check(n.Get("t/added", anyStale), added, fresh.Local)
		r.wantAbsent(n.Get("t/never", anyStale))
		r.refused(n.Get("t/same", strong), fresh.NoRoute)
		r.refused(n.Get("unpinned", anyStale), fresh.NoRoute)
	})
}

func TestAPinFollowsARestoredDatabaseAfterAReboot(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	n := r.pinning(1)[0]
	old, backup := r.put("t/a", 100), r.DB.Backup()
	r.put("t/a", 100)
	r.refresh(n)
	n.Reboot()
	r.restartWith(func() { r.DB.Restore(backup, r.ap) }, n)
	r.refresh(n)
	r.check(n.Get("t/a", ownCopy), old, fresh.Local)
}

func TestHeldBytesAreNotSentAgainUnderAnotherNameOrVersion(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	n := r.pinning(1)[0]
	bodies := map[string][]byte{"t/small": r.put("t/small", 900), "t/large": r.put("t/large", 300_000)}
	r.refresh(n)
	pieces := r.sent[wire.KindReply]
	for key, body := range bodies {
		r.store(key, body)
		r.refresh(n)
		r.store(key+".moved", body)
		r.store(key, nil)
		r.refresh(n)
		r.check(n.Get(key+".moved", ownCopy), body, fresh.Local)
	}
	if again := r.sent[wire.KindReply] - pieces; again > 0 {
		t.Errorf("%d pieces were sent again", again)
	}
}

func TestARestartOfEitherEndFetchesNothing(t *testing.T) {
	m := newMesh(t, onetrip)
	n := m.pinning(1)[0]
	m.putMany(500, 100)
	m.Run(time.Second)
	m.refresh(n)
	m.hush()
	m.restartWith(n.Reboot, n)
	m.refresh(n)
	m.wantSaid(0, "tree_request|confirm")
}

func TestSmallItemsComeFirstButTheSiteStaysWhole(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	n := r.pinning(1)[0]
	old := map[string][]byte{"t/app.js": r.put("t/app.js", 2<<20), "t/index": r.put("t/index", 100), "t/old.css": r.put("t/old.css", 100)}
	r.refresh(n)
	n.SetLink(false)
	r.put("t/app.js", 2<<20)
	index := r.put("t/index", 100)
	r.store("t/old.css", nil)
	n.SetLink(true)
	r.wantCurrent(n, time.Minute, "t/index")
	r.Run(2 * time.Second)
	r.cutOff(n)

	whole := anyStale
	whole.Whole = true
	for range 2 {
		for key, body := range old {
			r.check(n.Get(key, whole), body, fresh.Local)
		}
		r.check(n.Get("t/index", anyStale), index, fresh.Local)
		r.check(n.Get("t/app.js", anyStale), old["t/app.js"], fresh.Local)
		r.wantAbsent(n.Get("t/old.css", anyStale))
		n.Reboot()
	}
	r.ap.Start()
	r.settle(n)
	r.refresh(n)
	r.cutOff(n)
	r.check(n.Get("t/index", whole), index, fresh.Local)
	r.wantAbsent(n.Get("t/old.css", whole))
}

func TestAPinThatNeverFitsIsRefusedAndOneThatOutgrowsKeepsWhatItHas(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	keys := r.putMany(20, 10_000)
	tiny := r.Add(world.Spec{Name: "tiny", Track: at(50, 0), CacheBytes: 150_000})
	small := r.Add(world.Spec{Name: "small", Track: at(0, 50), CacheBytes: 300_000})
	r.settle(tiny, small)
	tiny.Pin("t/")
	r.wantPin(tiny, status.PinRefused, "--cache-size")
	if r.sent[wire.KindReply] > 0 {
		t.Error("bodies were fetched for a pin that cannot fit")
	}

	small.Pin("t/")
	r.refresh(small)
	r.put("t/huge", 400_000)
	r.put(keys[0], 10_000)
	r.wantPin(small, status.PinOutgrown, "--cache-size")
	r.wantCurrent(small, 0, keys...)
	pieces := r.sent[wire.KindReply]
	r.Run(10 * time.Minute)
	if again := r.sent[wire.KindReply] - pieces; again > 0 {
		t.Errorf("%d more pieces were fetched, to no end", again)
	}
	r.store("t/huge", nil)
	r.refresh(small)
}

func TestANewPinIsJudgedByWhatTheAPHasNow(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	n := r.Add(world.Spec{Name: "n", Track: at(50, 0), CacheBytes: 150_000})
	n.Pin("t/")
	r.put("t/a", 100)
	r.settle(n)
	r.put("video", 200_000)
	n.Pin("video", "t/")
	r.Run(time.Second)
	if s := n.Pinned(); s.State != status.PinRefused {
		t.Errorf("the pin is %s: %s", s.State, s.Problem)
	}
}

func TestAPinIsHeldToItsBound(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	n, pin := r.chain(1)[0], replica.Prefix("t/")
	r.putMany(3, 1000)
	pin.MaxBytes = 2999
	n.SetPins(pin)
	r.wantPin(n, status.PinRefused, "--max-size")
	pin.MaxBytes++
	n.SetPins(pin)
	r.refresh(n)
}

func TestAllItemsAreReplacedWithRoomForLittleMoreThanOneSet(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	keys := r.putMany(20, 10_000)
	n := r.Add(world.Spec{Name: "n", Track: at(50, 0), CacheBytes: 260_000})
	n.Pin("t/")
	r.settle(n)
	r.refresh(n)
	n.SetLink(false)
	r.putMany(20, 10_000)
	n.SetLink(true)
	lacksOne := func() bool {
		return slices.ContainsFunc(keys, func(key string) bool { return !n.Holds(n.Copy(key).Meta) })
	}
	r.Await(2*time.Minute, func() bool { return lacksOne() || r.isCurrent(n, keys...) })
	r.wantCurrent(n, 0, keys...)
}

func TestAPinSaysWhyItCannotBeCompleted(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	n := r.pinning(1)[0]
	r.wantPin(n, status.PinEmpty, "no key")
	r.put("t/a", 100)
	r.restartWith(func() { r.DB.Down = true }, n)
	r.wantPin(n, status.PinWaiting, world.ErrDown.Error())
	r.DB.Down, n.Disk.Full = false, true
	r.put("t/b", 100)
	r.wantPin(n, status.PinWaiting, "disk")
	n.Disk.Full = false
	r.refresh(n)
	r.cutOff(n)
	n.Pin("other/")
	r.wantPin(n, status.PinWaiting, "no neighbour offers")
}

func TestAPinThatPicksFetchesOnlyItsOwnKeysByRank(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	n, pin := r.chain(1)[0], replica.Prefix("t/")
	keys := r.putMany(200, 5000)
	pin.Pick = func(key string) (int, bool) { return -slices.Index(keys, key), strings.HasSuffix(key, "0") }
	n.SetPins(pin)
	if s := r.wantPin(n, status.PinComplete, ""); s.Items != 20 || s.Bytes != 100_000 || n.Copy(keys[1]) != nil {
		t.Errorf("the pin is %+v, and holds %v", s, n.Copy(keys[1]))
	}
}

func TestAScanIsOfTheAPsItemsOrElseOfThePins(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	n := r.pinning(2)[1]
	keys := r.putMany(300, 10)
	for i := range 300 {
		r.put(fmt.Sprint("u/", i), 10)
		r.put(fmt.Sprint("v/", i), 10)
	}
	r.refresh(n)
	r.put("u/new", 10)
	if got, l := r.scan(n, "u/"); len(got) != 301 || l.Stale {
		t.Errorf("in coverage: %d items, stale %v, %v", len(got), l.Stale, l.Failure)
	}
	r.cutOff(n)
	if got, l := r.scan(n, "t/"); !slices.Equal(got, keys) || !l.Stale || l.Age < time.Second {
		t.Errorf("of the pin: %d items, stale %v, %v old, %v", len(got), l.Stale, l.Age, l.Failure)
	}
	if got, l := r.scan(n, "v/"); l.Failure == nil || l.Failure.Cause != fresh.NoRoute {
		t.Errorf("of keys that were never listed: %d items, %v", len(got), l.Failure)
	}
}

func TestAnOutgrownPinDoesNotGoBackToItsNeighboursOldOffers(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	r.put("t/a", 100)
	r.put("t/b", 1000)
	r.party("a", "b", "c", "d", "e", "f", "g", "h")
	small := r.Add(world.Spec{Name: "small", Track: at(0, 50), CacheBytes: 2900})
	small.Pin("t/")
	r.settle(small)
	r.refresh(small)
	r.put("t/b", 2000)
	r.put("t/a", 100)
	r.Run(time.Minute)
	r.store("t/a", nil)
	r.wantPin(small, status.PinOutgrown, "--cache-size")
	r.Run(time.Second)
	pieces := r.sent[wire.KindReply]
	r.Run(5 * time.Minute)
	if again := r.sent[wire.KindReply] - pieces; again > 0 {
		t.Errorf("%d more pieces were fetched, to no end", again)
	}
}

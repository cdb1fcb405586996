package engine_test

import (
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

// restartWith stops the AP, changes its database or its machine, and lets the nodes find it again.
func (r *rig) restartWith(change func(), nodes ...*world.Host) {
	r.t.Helper()
	r.Run(2 * time.Second)
	r.ap.Stop()
	change()
	r.ap.Start()
	r.Run(5 * time.Second)
	r.settle(nodes...)
}

func TestOutOfCoverageAnOlderCopyNeverReplacesANewer(t *testing.T) {
	// Each leaves the first copy with the higher version, or the later time.
	for name, between := range map[string]func(r *rig, backup world.Backup){
		"a restore": func(r *rig, backup world.Backup) { r.DB.Restore(backup, r.ap) },
		"a restore under a clock that is behind": func(r *rig, backup world.Backup) {
			r.ap.WallError = -time.Hour
			r.DB.Restore(backup, r.ap)
		},
		"another origin": func(r *rig, _ world.Backup) { r.DB.Replace("second", world.Backup{}) },
		"a folder, and a clock that is behind": func(r *rig, backup world.Backup) {
			r.ap.WallError = -time.Hour
			r.DB.PutBack(backup)
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 1, schemes.Default)
			r.restartWith(func() { r.DB.Folder = strings.Contains(name, "folder") })
			nodes, backup := r.pinning(2), r.DB.Backup()
			for range 5 {
				r.put("t/orders", 100)
			}
			r.refresh(nodes[1])
			r.Run(2 * time.Second)
			nodes[1].Kill()
			r.restartWith(func() { between(r, backup) }, nodes[0])
			newer := r.put("t/orders", 100)
			r.refresh(nodes[0])
			r.Run(2 * time.Second)
			r.ap.Kill()
			for _, h := range nodes {
				h.Reboot()
			}
			r.Run(10 * time.Second)
			r.check(nodes[0].Get("t/orders", anyStale), newer, fresh.Local)
			r.check(nodes[1].Get("t/orders", anyStale), newer, "")
		})
	}
}

func TestAnotherDatabaseIsRefusedUntilItTakesOver(t *testing.T) {
	everyCachingScheme(t, func(r *rig) {
		n := r.pinning(2)[1]
		both, only := r.put("t/both", 100), r.put("t/only", 100)
		r.refresh(n)
		r.restartWith(func() {
			r.DB.Replace("second", world.Backup{})
			r.ap.Disk.Wipe()
		}, n)
		other := r.put("t/both", 200)
		for _, says := range []string{r.ap.Conflict(), n.Engine.Status().Conflict} {
			if !strings.Contains(says, "take-over") {
				r.t.Errorf("before any read, a status says %q", says)
			}
		}
		r.refused(n.Get("t/both", strong), fresh.Conflict)
		r.check(n.Get("t/both", fresh.Directives{NoCache: true, StaleIfError: fresh.Within(time.Hour)}), both, fresh.Local)

		if err := r.ap.TakeOver(); err != nil {
			r.t.Fatal(err)
		}
		r.Run(10 * time.Second)
		r.check(n.Get("t/both", strong), other, "")
		r.refresh(n)
		r.check(n.Get("t/only", ownCopy), only, fresh.Local)
		if o := n.Get("t/only", strong); o.Err != nil || !o.Meta.Absent {
			r.t.Errorf("a strong read of what the successor lacks gave %+v", o)
		}
		if says := r.ap.Conflict() + n.Engine.Status().Conflict; says != "" {
			r.t.Errorf("after the take-over, a status says %q", says)
		}
	})
}

func TestASuccessionDeletesNothingButADeletionDoes(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	n := r.pinning(1)[0]
	r.put("t/deleted", 100)
	r.put("t/stays", 100)
	r.refresh(n)
	r.store("t/deleted", nil)
	backup := r.DB.Backup()
	later := r.put("t/later", 100)
	r.put("t/rewritten", 100)
	for _, key := range []string{"t/later", "t/rewritten"} {
		n.Get(key, strong)
	}
	r.restartWith(func() { r.DB.Restore(backup, r.ap) }, n)
	r.put("t/rewritten", 100)
	r.refresh(n)
	r.store("t/rewritten", nil)
	r.Run(time.Second)
	r.refresh(n)
	r.check(n.Get("t/later", ownCopy), later, fresh.Local)
	r.refused(n.Get("t/deleted", ownCopy), fresh.NotCached)
	r.refused(n.Get("t/rewritten", ownCopy), fresh.NotCached)
}

// A read that is under way may yet make the item whole, and then nothing else would store its entry.
func TestThePartOfAPinnedItemThatWasReadIsStoredAtASuccession(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	n, empty := r.pinning(1)[0], r.DB.Backup()
	body := r.put("t/large", 6<<20)
	r.Run(3 * time.Second)
	r.checkRange(n, "t/large", strong, body, 0, 1000)
	r.restartWith(func() { r.DB.Restore(empty, r.ap) }, n)
	r.Run(time.Minute)
	n.Reboot()
	if n.Cache().Get("t/large") == nil {
		t.Error("its entry was never stored")
	}
}

func TestADeletedItemDoesNotComeBackWhenPartOfItsSuccessorHasCome(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	n := r.pinning(1)[0]
	r.put("t/a", 100)
	r.refresh(n)
	r.rewrite(func(_ *world.Host, _ wire.Addr, m wire.Message) wire.Message {
		if kind := wire.KindOf(m); kind == wire.KindNews || kind == wire.KindSnapshotRequest || kind == wire.KindOffer {
			return nil // the pin stays behind
		}
		return m
	})
	r.store("t/a", nil)
	r.wantAbsent(n.Get("t/a", strong))
	r.checkRange(n, "t/a", strong, r.put("t/a", 6<<20), 0, 1000)
	r.cutOff(n)
	if o := n.Get("t/a", ownCopy); o.Err == nil {
		t.Error("the version from before the deletion was served")
	}
}

func TestAPinnedItemOutlastsTwoSuccessionsInARow(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	n, empty := r.pinning(1)[0], r.DB.Backup()
	r.put("t/first", 100)
	r.refresh(n)
	// Each successor has a large item too, so that the node holds none of their snapshots whole.
	succeed := func(name string) (body []byte) {
		r.restartWith(func() {
			r.DB.Replace(name, empty)
			r.ap.Start()
			r.put("t/large/"+name, 6<<20)
			body = r.put("t/"+name, 100)
		}, n)
		r.wantCurrent(n, time.Minute, "t/"+name)
		return body
	}
	body := succeed("second")
	succeed("third")
	r.check(n.Get("t/second", ownCopy), body, fresh.Local)
	r.refresh(n)
	r.check(n.Get("t/second", ownCopy), body, fresh.Local)
}

func TestASecondRestoreNeedsNoTakeOverWhateverTheClock(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	n := r.chain(1)[0]
	body, backup := r.put("k", 100), r.DB.Backup()
	for _, r.ap.WallError = range []time.Duration{time.Hour, 0, -time.Hour} {
		r.restartWith(func() { r.DB.Restore(backup, r.ap) }, n)
		r.check(n.Get("k", strong), body, "")
	}
}

func TestAGatewayThatHasBeenSucceededStopsVouching(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	walker, stayer := r.node(100, 0), r.node(0, 100)
	r.settle(walker, stayer)
	r.put("k", 100)
	spare := r.Add(world.Spec{Name: "spare", AP: true, Track: at(5000, 0), DB: r.NewDatabase("spare")})
	spare.Stop()
	spare.DB.Restore(r.DB.Backup(), spare)
	spare.Start()
	for _, east := range []float64{4900, 100} {
		walker.SetTrack(at(east, 0))
		r.Run(2 * time.Minute)
	}
	for range 2 {
		r.refused(walker.Get("k", strong), fresh.Conflict)
		r.refused(stayer.Get("k", strong), fresh.Conflict)
		r.restartWith(func() {}, stayer)
	}
}

func TestADatabaseThatIsPutBackByHandIsNoticed(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	n := r.pinning(1)[0]
	old, backup := r.put("t/a", 100), r.DB.Backup()
	newer := r.put("t/a", 100)
	r.refresh(n)
	r.restartWith(func() { r.DB.PutBack(backup) }, n)
	r.refused(n.Get("t/a", strong), fresh.Conflict)
	r.check(n.Get("t/a", ownCopy), newer, fresh.Local)
	if says := r.ap.Conflict(); !strings.Contains(says, "gone back") {
		t.Errorf("the AP says %q", says)
	}
	if err := r.ap.TakeOver(); err != nil {
		t.Fatal(err)
	}
	r.Run(10 * time.Second)
	r.check(n.Get("t/a", strong), old, "")
}

func TestANodePrefersItsOwnGatewayToANearerStranger(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	far := r.chain(2)[1]
	r.Add(world.Spec{Name: "stranger", AP: true, Track: at(500, 0), DB: r.NewDatabase("other")})
	r.Run(time.Minute)
	body := r.put("k", 100)
	r.check(far.Get("k", strong), body, fresh.AP)
}

func TestGatewaysOnOneFolderAgreeAfterEachHasTakenOver(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	r.restartWith(func() { r.DB.Shared, r.DB.Folder = true, true })
	other, n := r.Add(world.Spec{Name: "other", AP: true, Track: at(5000, 0)}), r.node(100, 0)
	for _, ap := range []*world.Host{r.ap, other} {
		if err := ap.TakeOver(); err != nil {
			t.Fatal(err)
		}
	}
	successions := 0
	r.OnEffect = func(_ *world.Host, e engine.Effect) {
		if _, ok := e.(engine.Succeeded); ok {
			successions++
		}
	}
	for _, east := range []float64{100, 4900, 100, 4900} {
		n.SetTrack(at(east, 0))
		r.Run(2 * time.Minute)
		body := r.put("k", 100)
		r.check(n.Get("k", strong), body, fresh.AP)
	}
	if successions > 0 {
		t.Errorf("the node changed its generation %d times", successions)
	}
}

func TestAGatewayWhoseClockIsBehindRenewsACopyFromAnEarlierGeneration(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	r.restartWith(func() { r.DB.Shared, r.DB.Folder, r.ap.WallError = true, true, time.Hour })
	other, n := r.Add(world.Spec{Name: "other", AP: true, Track: at(5000, 0)}), r.node(100, 0)
	r.settle(n)
	body := r.put("k", 100)
	r.check(n.Get("k", strong), body, fresh.AP)
	if err := other.TakeOver(); err != nil {
		t.Fatal(err)
	}
	n.SetTrack(at(4900, 0))
	r.Run(2 * time.Minute)
	r.check(n.Get("k", strong), body, fresh.Local)
	if own := n.Cache().Get("k"); own.Replaced || own.Position.Generation != other.Lineage().Generation {
		t.Errorf("the copy is left at %v, replaced %v", own.Position.Generation, own.Replaced)
	}
}

func TestATakeOverAtOneGatewayDoesNotPutItsOldCopiesAboveTheOthersNewOnes(t *testing.T) {
	for name, folder := range map[string]bool{"a database": false, "a folder": true} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 1, schemes.Default)
			r.restartWith(func() { r.DB.Shared, r.DB.Folder = true, folder })
			other := r.Add(world.Spec{Name: "other", AP: true, Track: at(5000, 0)})
			here, there := r.node(100, 0), r.node(4900, 0)
			r.put("k", 100)
			if err := other.TakeOver(); err != nil {
				t.Fatal(err)
			}
			r.settle(here, there)
			there.Get("k", strong)
			newer := r.put("k", 100)
			r.check(here.Get("k", strong), newer, fresh.AP)
			other.Kill()
			r.cutOff(here, there)
			there.SetTrack(at(150, 0))
			r.Run(10 * time.Second)
			r.check(here.Get("k", anyStale), newer, fresh.Local)
			r.check(there.Get("k", anyStale), newer, fresh.Peer)
		})
	}
}

func TestAStrangerWithTheSameBytesMakesNoCopyYounger(t *testing.T) {
	everyCachingScheme(t, func(r *rig) {
		n := r.chain(1)[0]
		body, other := r.put("k", 100), r.NewDatabase("other")
		other.Write("k", body, nil)
		r.check(n.Get("k", strong), body, fresh.AP)
		r.ap.Kill()
		r.Add(world.Spec{Name: "stranger", AP: true, Track: at(0, 0), DB: other})
		r.Run(5 * time.Minute)
		if o := r.check(n.Get("k", anyStale), body, fresh.Local); o.Age < 5*time.Minute {
			r.t.Errorf("the copy is said to be %v old", o.Age)
		}
	})
}

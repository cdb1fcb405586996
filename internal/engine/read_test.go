package engine_test

import (
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/wire"
)

func TestStrongReadsFollowTheDatabase(t *testing.T) {
	everyCachingScheme(t, func(r *rig) {
		far := r.chain(3)[2]
		v1 := r.put("k", 10_000)
		if o := r.check(far.Get("k", strong), v1, fresh.AP); o.Hops != 3 || !o.Validated {
			r.t.Errorf("hops %d, validated %v; want 3, true", o.Hops, o.Validated)
		}
		r.check(far.Get("k", strong), v1, fresh.Local)
		v2 := r.put("k", 10_000)
		r.check(far.Get("k", strong), v2, "")
		if _, err := r.DB.Put("k", nil); err != nil {
			r.t.Fatal(err)
		}
		if o := r.check(far.Get("k", strong), nil, fresh.AP); !o.Meta.Absent {
			r.t.Error("a deleted item is not absent")
		}
		r.refused(far.Get("k", fresh.Directives{OnlyIfCached: true}), fresh.NotCached)
	})
}

func TestARelayWithAValidCopySuppliesTheBody(t *testing.T) {
	everyCachingScheme(t, func(r *rig) {
		nodes := r.chain(3)
		body := r.put("k", 10_000)
		r.check(nodes[1].Get("k", strong), body, fresh.AP)
		if o := r.check(nodes[2].Get("k", strong), body, fresh.Peer); o.Hops != 1 {
			r.t.Errorf("the body came %d hops, want 1", o.Hops)
		}
	})
}

func TestAReadSharesOnlyValidationsSentAfterItBegan(t *testing.T) {
	everyScheme(t, func(r *rig) {
		far := r.chain(3)[2]
		r.check(far.Get("k", strong), nil, "")
		v1 := r.put("k", 100)
		r.check(far.Get("k", strong), v1, "")

		var first world.Outcome
		far.Read("k", strong, func(o world.Outcome) { first = o })
		acks := r.sent[wire.KindAck]
		r.Await(time.Second, func() bool { return r.sent[wire.KindAck] > acks })
		v2 := r.put("k", 100) // the proof of v1 is in the air
		r.check(far.Get("k", strong), v2, "")
		r.check(first, v1, fresh.Local)
	})
}

func TestMaxAgeCostsNoFrameUntilItRunsOut(t *testing.T) {
	r := newRig(t, 1, "acod")
	n := r.chain(2)[1]
	v1 := r.put("k", 100)
	r.check(n.Get("k", strong), v1, fresh.AP)
	v2 := r.put("k", 100)
	r.Run(5 * time.Second)

	within := fresh.Directives{MaxAge: fresh.Within(10 * time.Second)}
	requests := r.sent[wire.KindRequest]
	o := r.check(n.Get("k", within), v1, fresh.Local)
	if r.sent[wire.KindRequest] != requests || o.Age < 5*time.Second || o.Age > 6*time.Second || o.Stale {
		t.Errorf("%d requests, age %v, stale %v", r.sent[wire.KindRequest]-requests, o.Age, o.Stale)
	}
	n.Suspend(6 * time.Second)
	r.Run(6 * time.Second)
	r.check(n.Get("k", within), v2, fresh.AP)
}

func TestDirectivesWhenCutOff(t *testing.T) {
	seconds := func(n time.Duration) fresh.Limit { return fresh.Within(n * time.Second) }
	everyCachingScheme(t, func(r *rig) {
		n := r.chain(1)[0]
		body := r.put("k", 100)
		start := r.check(n.Get("k", strong), body, fresh.AP).Began
		r.cutOff(n)
		r.RunUntil(start.Add(5000 * time.Second))
		for _, c := range []struct {
			want  fresh.Directives
			cause fresh.Cause
		}{
			{fresh.Directives{}, fresh.NoRoute},
			{strong, fresh.NoRoute},
			{anyStale, ""},
			{fresh.Directives{MaxStale: seconds(6000)}, ""},
			{fresh.Directives{MaxStale: seconds(100)}, fresh.NoRoute},
			{fresh.Directives{MaxAge: seconds(6000)}, ""},
			{fresh.Directives{MaxAge: seconds(4000)}, fresh.NoRoute},
			{fresh.Directives{MaxAge: seconds(4000), MaxStale: seconds(2000)}, ""},
			{fresh.Directives{NoCache: true, MaxStale: seconds(6000)}, fresh.NoRoute},
			{fresh.Directives{NoCache: true, StaleIfError: seconds(6000)}, ""},
			{fresh.Directives{StaleIfError: seconds(100)}, fresh.NoRoute},
			{fresh.Directives{OnlyIfCached: true}, ""},
			{fresh.Directives{OnlyIfCached: true, MaxAge: seconds(4000)}, fresh.NotCached},
			{fresh.Directives{OnlyIfCached: true, NoCache: true}, fresh.NotCached},
		} {
			r.t.Log(c.want)
			if o := n.Get("k", c.want); c.cause != "" {
				r.refused(o, c.cause)
			} else {
				r.check(o, body, fresh.Local)
			}
		}
		if d := took(n.Get("k", strong)); d > 50*time.Millisecond {
			r.t.Errorf("the refusal took %v", d)
		}
	})
}

func TestTheIslandGivesItsNewestCopyWithItsTrueAge(t *testing.T) {
	r := newRig(t, 1, "acod")
	near, far := r.node(150, 100), r.node(0, 200)
	asker := r.node(240, -50)
	r.settle(near, far, asker)
	r.check(near.Get("k", strong), nil, "")
	r.check(near.Get("k", strong), nil, "")
	v1 := r.put("k", 5000)
	r.check(near.Get("k", strong), v1, "")
	v2 := r.put("k", 5000)
	validated := r.check(far.Get("k", strong), v2, "").Ended
	r.cutOff(near, far, asker)

	o := r.check(asker.Get("k", fresh.Directives{MaxStale: fresh.Within(time.Hour)}), v2, fresh.Peer)
	if truth := o.Ended.Sub(validated); o.Age < truth || o.Age > truth+time.Second || !o.Stale {
		t.Errorf("age %v and stale %v, want about %v and true", o.Age, o.Stale, truth)
	}
	r.check(near.Get("k", anyStale), v2, fresh.Peer)
}

func TestAnAgeSurvivesARestartButNotAReboot(t *testing.T) {
	r := newRig(t, 1, "acod")
	n := r.chain(1)[0]
	body := r.put("k", 100)
	r.check(n.Get("k", strong), body, fresh.AP)
	r.cutOff(n)
	anHour := fresh.Directives{MaxStale: fresh.Within(time.Hour)}

	n.Kill()
	n.Start()
	r.check(n.Get("k", anHour), body, fresh.Local)
	n.Reboot()
	r.refused(n.Get("k", anHour), fresh.NoRoute)
	if o := r.check(n.Get("k", anyStale), body, fresh.Local); o.Age != fresh.Unknown {
		t.Errorf("the age after a reboot is %v", o.Age)
	}
}

func TestARestoredDatabaseCannotBlessAnOldCopy(t *testing.T) {
	everyCachingScheme(t, func(r *rig) {
		n := r.chain(2)[1]
		backup := r.DB.Backup()
		lost := r.put("k", 100)
		r.check(n.Get("k", strong), lost, "")
		r.ap.Kill()
		r.DB.Restore(backup, r.ap)
		r.ap.Start()
		again := r.put("k", 100) // under the same version
		r.settle(n)
		r.check(n.Get("k", strong), again, fresh.AP)
		r.check(n.Get("k", fresh.Directives{OnlyIfCached: true}), again, fresh.Local)
	})
}

func TestACopyFromBeforeARebootYieldsToALowerVersion(t *testing.T) {
	r := newRig(t, 1, "acod")
	n := r.chain(1)[0]
	restored := r.put("k", 100)
	backup := r.DB.Backup()
	lost := r.put("k", 100)
	r.check(n.Get("k", strong), lost, fresh.AP)
	r.Run(2 * time.Second)
	r.ap.Kill()
	r.DB.Restore(backup, r.ap)
	r.ap.Start()
	n.Reboot()
	r.settle(n)
	r.check(n.Get("k", strong), restored, fresh.AP)
	r.check(n.Get("k", fresh.Directives{OnlyIfCached: true}), restored, fresh.Local)
}

func TestACopyThatOutgrowsItsLimitWhileTheReadWaitsIsRefused(t *testing.T) {
	r := newRig(t, 1, "acod")
	n := r.chain(1)[0]
	body := r.put("k", 100)
	r.check(n.Get("k", strong), body, fresh.AP)
	r.ap.Kill()
	r.Run(4 * time.Second) // and finding that the AP is gone takes more than another second
	r.refused(n.Get("k", fresh.Directives{StaleIfError: fresh.Within(5 * time.Second)}), fresh.NoRoute)
}

func TestADatabaseThatIsDownIsNamed(t *testing.T) {
	everyCachingScheme(t, func(r *rig) {
		n := r.chain(2)[1]
		body := r.put("k", 100)
		r.check(n.Get("k", strong), body, "")
		r.DB.Down = true
		r.Run(time.Second)
		r.refused(n.Get("k", strong), fresh.Origin)
		r.check(n.Get("k", fresh.Directives{NoCache: true, StaleIfError: fresh.Within(time.Minute)}), body, fresh.Local)
	})
}

func TestReadsPastTheBoundAreRefused(t *testing.T) {
	r := newRig(t, 1, "acod")
	n := r.chain(1)[0]
	for range 1024 {
		n.Read("k", strong, func(world.Outcome) {})
	}
	r.refused(n.Get("k", strong), fresh.Overloaded)
}

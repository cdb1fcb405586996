package engine_test

import (
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/schemes"
)

// pinRead reads as a pin does.
func (r *rig) pinRead(h *world.Host, key string) (o world.Outcome) {
	r.t.Helper()
	ended := false
	h.Begin(engine.Read{Key: key, Want: strong, Background: true}, func(got world.Outcome) { o, ended = got, true })
	if !r.Await(10*time.Minute, func() bool { return ended }) {
		r.t.Fatal("the read never ended")
	}
	return o
}

func TestConfirmationsSeldomReachTheDisk(t *testing.T) {
	everyCachingScheme(t, func(r *rig) {
		n := r.chain(1)[0]
		body := r.put("k", 100)
		poll := func() {
			r.put("other", 10) // so that the version of an absence rises
			r.check(n.Get("k", strong), body, "")
			r.check(n.Get("absent", strong), nil, "")
			r.Run(10 * time.Second)
		}
		poll()
		writes := 0
		r.OnEffect = func(_ *world.Host, e engine.Effect) {
			if _, ok := e.(engine.Keep); ok {
				writes++
			}
		}
		for range 200 {
			poll()
		}
		if writes != 2 {
			r.t.Errorf("in a little over half an hour, two items were written %d times", writes)
		}
	})
}

func TestAPinnedCopyOutlivesASuccessorThatCannotBeKept(t *testing.T) {
	for name, c := range map[string]struct {
		cache int64
		full  bool
		size  int
	}{
		"a small item and no room": {15_000, false, 10_000}, "a large item and no room": {500_000, false, 300_000},
		"a small item and a full disk": {0, true, 10_000}, "a large item and a full disk": {0, true, 300_000},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 1, schemes.Default)
			h := r.Add(world.Spec{Name: "n1", Track: at(200, 0), CacheBytes: c.cache})
			h.Pin("t/")
			r.settle(h)
			old := r.put("t/map", c.size)
			r.check(r.pinRead(h, "t/map"), old, fresh.AP)
			h.Disk.Full = c.full
			newer := r.put("t/map", c.size)
			r.pinRead(h, "t/map")
			r.check(h.Get("t/map", strong), newer, "")
			r.Run(2 * time.Second)
			r.check(h.Get("t/map", ownCopy), old, fresh.Local)
			h.Reboot()
			r.check(h.Get("t/map", ownCopy), old, fresh.Local)
		})
	}
}

func TestAPowerCutAtAnyMomentLeavesOneWholePinnedVersion(t *testing.T) {
	kept := map[uint64]bool{}
	for cut := time.Duration(0); cut < 3*time.Second; cut += 150 * time.Millisecond {
		r := newRig(t, 1, schemes.Default)
		h := r.pinning(1)[0]
		r.put("t/map", 200_000)
		r.pinRead(h, "t/map")
		r.Run(2 * time.Second)
		r.put("t/map", 200_000)
		h.Disk.Delay = func() time.Duration { return 300 * time.Millisecond }
		h.Begin(engine.Read{Key: "t/map", Want: strong, Background: true}, func(world.Outcome) {})
		r.Run(cut)
		h.Reboot()
		o := h.Get("t/map", ownCopy)
		if o.Err != nil || len(o.Body) != 200_000 {
			t.Fatalf("after a cut at %v: %d bytes, and %v", cut, len(o.Body), o.Err)
		}
		kept[o.Meta.Version] = true
	}
	if len(kept) != 2 {
		t.Errorf("the cuts left only the versions %v", kept)
	}
}

func TestARottenCopyIsFetchedAgain(t *testing.T) {
	for _, size := range []int{100, 300_000} {
		r := newRig(t, 1, schemes.Default)
		h := r.pinning(1)[0]
		body := r.put("t/map", size)
		r.refresh(h)
		h.Disk.Rot()
		r.check(h.Get("t/map", strong), body, "")

		h.Disk.Rot()
		r.refresh(h)
		r.cutOff(h)
		r.check(h.Get("t/map", ownCopy), body, fresh.Local)
	}
}

func TestASlowDiskHoldsBackALargeBody(t *testing.T) {
	m := newMeshOn(t, medium.Config{}, onetrip)
	h := m.pinning(1)[0]
	body := m.put("t/film", 20<<20)
	h.Disk.Delay = func() time.Duration { return time.Second }
	began, early := m.Now(), 0
	m.OnEffect = func(_ *world.Host, e engine.Effect) {
		if keep, ok := e.(engine.Keep); ok && m.Since(began) < time.Second {
			early += len(keep.Data)
		}
	}
	m.check(m.pinRead(h, "t/film"), body, fresh.AP)
	if early == 0 || early > 8<<20 {
		t.Errorf("%d bytes were given to the disk before it had taken any", early)
	}
}

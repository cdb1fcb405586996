package engine_test

import (
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/wire/listing"
)

// list has a node read the listing of "t/", which is one page.
func (r *rig) list(h *world.Host) engine.Listing {
	r.t.Helper()
	first := listing.Cursor{Prefix: "t/"}
	o := h.Get(first.Key(), strong)
	page, err := listing.Parse(first, o.Body)
	if err != nil {
		r.t.Fatal(o.Err, err)
	}
	return engine.Listing{Pages: []engine.ListedPage{{Page: page, Hash: o.Meta.Hash}}, Validated: true}
}

func TestAListingProvesNoMoreThanItSays(t *testing.T) {
	everyScheme(t, func(r *rig) {
		n := r.chain(1)[0]
		n.Handle(engine.Pin{Prefixes: []string{"t/", listing.Pages("t/")}})
		fetch := func(key string) []byte {
			body := r.put(key, 100)
			r.check(n.Get(key, strong), body, "")
			return body
		}
		same := fetch("t/same")
		for _, key := range []string{"t/changed", "t/deleted", "t/overtaken"} {
			fetch(key)
		}
		r.put("t/changed", 100)
		r.put("t/missing", 100)
		r.DB.Write("t/deleted", nil, nil)
		r.Run(100 * time.Second)
		l := r.list(n)
		overtaken, added := fetch("t/overtaken"), fetch("t/added")
		r.ap.Kill()
		r.Run(20 * time.Second)

		var gaps []string
		result := n.Node().Reconcile(l)
		for _, g := range result.Missing {
			gaps = append(gaps, g.Key)
		}
		if !slices.Equal(gaps, []string{"t/changed", "t/missing"}) || !slices.Equal(result.Unlisted, []string{"t/deleted"}) {
			r.t.Errorf("the gaps are %q, and %q are unlisted", gaps, result.Unlisted)
		}
		within := func(d time.Duration) fresh.Directives {
			return fresh.Directives{OnlyIfCached: true, MaxAge: fresh.Within(d)}
		}
		r.check(n.Get("t/same", within(25*time.Second)), same, fresh.Local)
		r.refused(n.Get("t/same", within(19*time.Second)), fresh.NotCached)
		r.refused(n.Get("t/changed", within(time.Minute)), fresh.NotCached)
		r.refused(n.Get("t/deleted", within(time.Minute)), fresh.NotCached)
		r.check(n.Get("t/overtaken", within(time.Minute)), overtaken, fresh.Local)
		r.check(n.Get("t/added", within(time.Minute)), added, fresh.Local)
	})
}

func TestAPinFollowsARestoredDatabaseAfterAReboot(t *testing.T) {
	r := newRig(t, 1, "onetrip")
	n := r.chain(1)[0]
	old := r.put("t/a", 100)
	backup := r.DB.Backup()
	r.check(n.Get("t/a", strong), old, "")
	newer := r.put("t/a", 100)
	r.check(n.Get("t/a", strong), newer, "")
	r.list(n)
	r.Run(5 * time.Second)

	r.ap.Kill()
	r.DB.Restore(backup, r.ap)
	r.ap.Start()
	n.Kill()
	n.Reboot()
	n.Start()
	r.settle(n)
	n.Handle(engine.Pin{Prefixes: []string{"t/", listing.Pages("t/")}})
	if s := n.Node().Reconcile(r.list(n)); s.Unproven || len(s.Missing) != 1 {
		t.Fatalf("got %+v; want one gap", s)
	}
	r.check(n.Get("t/a", strong), old, "")
	r.check(n.Get("t/a", fresh.Directives{OnlyIfCached: true}), old, fresh.Local)
}

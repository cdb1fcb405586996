package lineage

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
)

var folder = Mount{Name: "folder"}

func TestARestartKeepsTheGeneration(t *testing.T) {
	mounts := []Mount{{Keeper: newDatabase("a")}, {Prefix: "maps/", Name: "folder"}}
	g := newGateway(t, mounts...)
	g.takeOver()
	before := g.Lineages()
	g.start(mounts...)
	for i, l := range g.Lineages() {
		if l.Generation != before[i].Generation || l.Number != 2 || g.announced[i].Generation != l.Generation {
			t.Errorf("%+v has become %+v, and is announced as %+v", before[i], l, g.announced[i])
		}
	}
}

func TestEachKeyStandsInTheHistoryOfItsMount(t *testing.T) {
	g := newGateway(t, Mount{Keeper: newDatabase("a")}, Mount{Prefix: "maps/", Name: "folder"})
	for key, want := range map[string]struct {
		database string
		dated    bool
	}{
		"orders": {"a", false},
		"maps/1": {"folder", true},
	} {
		if at := g.position(key); at.Database != history.Named(want.database) || (at.Seen != 0) != want.dated {
			t.Errorf("%q is at %+v; want %+v", key, at, want)
		}
	}
}

func TestAChangedOriginSucceedsAllBeforeIt(t *testing.T) {
	first := Mount{Keeper: newDatabase("a")}
	g := newGateway(t, first)
	earlier := []history.Lineage{g.root()}
	for _, next := range []Mount{folder, {Keeper: newDatabase("b")}, first, folder} {
		g.start(next)
		for _, l := range earlier {
			if !g.root().Succeeds(l) {
				t.Fatalf("%+v does not succeed %+v", g.root(), l)
			}
		}
		earlier = append(earlier, g.root())
	}
}

func TestAMountSucceedsTheRootAndGivesWayToItAgain(t *testing.T) {
	root := Mount{Keeper: newDatabase("a")}
	g := newGateway(t, root)
	alone := g.root()
	g.start(root, Mount{Prefix: "maps/", Name: "folder"})
	mounted := g.Lineages()[1]
	if !mounted.Succeeds(alone) || g.root().Generation != alone.Generation {
		t.Errorf("%+v has become %+v", alone, g.Lineages())
	}
	g.start(root)
	if !g.root().Succeeds(mounted) || !g.root().Continues(alone) {
		t.Errorf("%+v does not continue %+v and %+v", g.root(), mounted, alone)
	}
}

func TestADatabaseThatIsDownSucceedsTheFormerOnceItIsUp(t *testing.T) {
	g, db := newGateway(t, folder), newDatabase("a")
	former, mounts := g.root(), []Mount{{Keeper: db}, {Prefix: "maps/", Name: "maps"}}
	db.down = true
	g.start(mounts...)
	g.start(mounts...)
	if err := g.Check(t.Context(), "k"); !errors.Is(err, errDown) || g.root().Known() || g.Load(t.Context()) {
		t.Fatalf("got %v and %+v", err, g.root())
	}
	g.position("maps/1")
	db.down = false
	if !g.Load(t.Context()) || !g.announced[0].Succeeds(former) {
		t.Errorf("%+v does not succeed %+v", g.announced[0], former)
	}
}

func TestATakeOverMovesAboveWhatNodesShowAndStopsTheOther(t *testing.T) {
	oldMount := Mount{Keeper: newDatabase("old")}
	old, spare := newGateway(t, oldMount), newGateway(t, Mount{Keeper: newDatabase("spare")})
	old.takeOver()
	old.takeOver()
	spare.wall = time.Unix(0, 0) // as on a Pi that has never had the time

	spare.show(old.root())
	spare.show(old.root())
	if !strings.Contains(spare.Conflict(), "take-over") || len(spare.conflicts) != 1 || spare.superseded() {
		t.Fatalf("the status says %q, and the log %q", spare.Conflict(), spare.conflicts)
	}
	spare.takeOver()
	spare.show(old.root())
	if !spare.announced[0].Succeeds(old.root()) || spare.Conflict() != "" {
		t.Fatalf("%+v against %+v: %q", spare.announced[0], old.root(), spare.Conflict())
	}

	old.show(spare.root())
	old.start(oldMount)
	if !old.superseded() || old.Conflict() == "" {
		t.Fatal("the former gateway still vouches")
	}
	old.takeOver()
	old.show(spare.root())
	if old.superseded() || !old.root().Succeeds(spare.root()) {
		t.Errorf("%+v has not taken over from %+v", old.root(), spare.root())
	}
}

func TestGatewaysOnOneOriginFollowEachOthersTakeOver(t *testing.T) {
	for _, m := range []Mount{folder, {Keeper: newDatabase("a")}} {
		west, east := newGateway(t, m), newGateway(t, m)
		west.takeOver()
		east.show(west.root())
		if east.root().Generation != west.root().Generation || east.Conflict() != "" {
			t.Errorf("%+v beside %+v: %q", east.root(), west.root(), east.Conflict())
		}
	}
}

func TestAnOldFileThatIsPutBackDoesNotVouch(t *testing.T) {
	db := newDatabase("a")
	g, copied := newGateway(t, Mount{Keeper: db}), *db
	g.takeOver()
	g.start(Mount{Keeper: &copied})
	if !g.superseded() {
		t.Error("it vouches for an earlier generation")
	}
}

func TestADatabaseThatHasGoneBackIsAConflictForADay(t *testing.T) {
	g := newGateway(t, Mount{Keeper: newDatabase("a")})
	held := item.Meta{Key: "k", Version: 5}
	for _, version := range []uint64{6, 5, 4} {
		stat := func(key string) (item.Meta, error) { return item.Meta{Key: key, Version: version}, nil }
		g.must(g.ShowItem(t.Context(), held, g.position("k"), stat))
		if strings.Contains(g.Conflict(), "back in time") != (version < held.Version) {
			t.Errorf("at version %d it says %q", version, g.Conflict())
		}
	}
	g.wait(conflictLife)
	if g.Conflict() != "" {
		t.Errorf("it still says %q", g.Conflict())
	}
}

func TestAFoldersTakeOverFailsUnlessItIsSaved(t *testing.T) {
	g := newGateway(t, folder)
	g.diskFull = true
	if err := g.TakeOver(t.Context()); err == nil || g.position("k").Number != 1 || g.announced[0].Number != 1 {
		t.Errorf("got %v and %+v", err, g.root())
	}
}

func TestWhatCannotBeOpened(t *testing.T) {
	for cause, cfg := range map[string]Config{
		"format 2":        {Saved: []byte(`{"format": 2}`)},
		"end of JSON":     {Saved: []byte(`{"format": 1, "ser`)},
		"129 origins are": {Mounts: make([]Mount, history.MaxMounts+1)},
	} {
		if _, err := Open(cfg); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v; want %q", err, cause)
		}
	}
}

package indexer

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/tree"
)

// rig is a database, and an indexer of it under the mount "m/".
type rig struct {
	origin.Origin
	*Indexer
	t   testing.TB
	cfg Config

	items    map[string]item.Meta
	omitted  []origin.Omission
	revision uint64
	now      clock.Time
	down     error
	cutting  bool // no body's tree is ready

	listed, laidOut int
}

func newRig(t testing.TB, folder bool, keys int) *rig {
	r := &rig{t: t, items: map[string]item.Meta{}, now: 1}
	r.cfg = Config{
		Mount: "m/", Nested: []string{"m/inner/"}, Origin: r, Folder: folder, File: filepath.Join(t.TempDir(), "tree"),
		Now: func() clock.Time { return r.now },
		Root: func(context.Context, item.Meta) (wire.Ref, error) {
			r.laidOut++
			if r.cutting {
				return wire.Ref{}, origin.ErrPending
			}
			return wire.Ref{}, nil
		},
		Position: func(context.Context) (history.Generation, history.Wall, error) {
			return history.Generation{Number: 1}, history.Wall(r.now), nil
		},
	}
	for i := range keys {
		r.write(fmt.Sprintf("%d/%d", i%10, i))
	}
	r.Indexer = Open(r.cfg)
	return r
}

func (r *rig) Stat(context.Context, string) (item.Meta, error) {
	return item.Meta{Absent: true, Version: r.revision}, r.down
}

func (r *rig) Scan(_ context.Context, s origin.Scan) (found []item.Meta, _ error) {
	covers := func(name string) bool { return strings.HasPrefix(name, s.Prefix) && (!s.Only || name == s.Prefix) }
	for _, key := range slices.Sorted(maps.Keys(r.items)) {
		if covers(key) && key > s.After && len(found) < s.Limit {
			found = append(found, r.items[key])
		}
	}
	for _, o := range r.omitted {
		if covers(o.Name) {
			s.Omit(o)
		}
	}
	r.listed += len(found)
	return found, r.down
}

// write tells the indexer nothing.
func (r *rig) write(key string) {
	r.revision++
	r.items[key] = item.Meta{Key: key, Version: r.revision, Size: 1, Hash: item.Sum(fmt.Append(nil, r.revision))}
}

func (r *rig) take(maxLag time.Duration) wire.Snapshot {
	r.t.Helper()
	r.listed, r.laidOut = 0, 0
	s, _, err := r.Take(r.t.Context(), maxLag)
	if err != nil {
		r.t.Fatal(err)
	}
	return s
}

// row is what the last snapshot says of a key.
func (r *rig) row(key string) wire.Row {
	row, _ := tree.Tree{Source: r.nodes, Root: r.root}.Find("m/" + key)
	return row
}

// afresh returns the root that an indexer with no past would sign.
func (r *rig) afresh() item.Hash {
	cfg := r.cfg
	cfg.File = ""
	s, _, _ := Open(cfg).Take(r.t.Context(), 0) // a failure gives a root that matches nothing
	return s.Root
}

func TestATreeDependsOnlyOnWhatTheDatabaseHas(t *testing.T) {
	r, rng := newRig(t, false, 2*batch+5), rand.New(rand.NewPCG(1, 2))
	first := r.take(0)
	for round := range 30 {
		changes := 1 + rng.IntN(20)
		for range changes {
			key := fmt.Sprintf("%d/%d", rng.IntN(10), rng.IntN(300))
			if rng.IntN(3) == 0 {
				delete(r.items, key)
			} else {
				r.write(key)
			}
			r.Note(origin.Hint{Name: key})
		}
		s := r.take(0)
		if listed := r.listed; s.Root != r.afresh() || listed > changes || s.Earliest != r.revision {
			t.Fatalf("round %d: %d changes took %d rows, and gave %+v", round, changes, listed, s)
		}
	}
	if r.Node(first.Root) == nil {
		t.Error("a root that a node may still be fetching is gone")
	}
	r.now = r.now.Add(2 * rootLife)
	for key := range r.items {
		r.write(key)
	}
	r.Note(everything)
	r.take(0)
	if r.Node(first.Root) != nil {
		t.Error("an old root is kept for ever")
	}
}

func TestNoChangeIsLostToAFailure(t *testing.T) {
	for _, folder := range []bool{false, true} {
		r := newRig(t, folder, 10)
		r.take(0)
		r.write("new")
		r.Note(origin.Hint{Name: "new"})
		r.down = errors.New("down")
		if _, _, err := r.Take(t.Context(), wire.Forever); !errors.Is(err, r.down) {
			t.Errorf("with the database down: %v", err)
		}
		r.down = nil
		if r.take(wire.Forever).Root != r.afresh() {
			t.Errorf("folder %v: the change is lost", folder)
		}
	}
}

func TestAFolderIsAsOldAsItsLastScan(t *testing.T) {
	r := newRig(t, true, 10)
	r.take(wire.Forever)
	r.write("unseen")
	r.write("read")
	r.now = r.now.Add(scanGap / 2)
	if !r.Saw(item.Meta{Key: "m/read", Version: r.revision}) {
		t.Error("a lookup of a new file is no news")
	}
	if s := r.take(wire.Forever); s.Lag != scanGap/2 || !r.row("unseen").Absent || r.row("read").Absent {
		t.Errorf("before the next scan: %+v", s)
	}
	r.now = r.now.Add(scanGap / 2)
	if s := r.take(wire.Forever); s.Lag != 0 || r.row("unseen").Absent {
		t.Errorf("after it: %+v", s)
	}
}

func TestGapsProveNoAbsence(t *testing.T) {
	r := newRig(t, true, 10)
	long := strings.Repeat("k", item.MaxKey)
	r.write("inner/hidden")
	r.write(long)
	r.omitted = []origin.Omission{{Name: "usb/", IsPrefix: true}, {Name: "locked"}}
	r.take(0)
	r.write("large")
	r.cutting = true
	r.take(0)
	for key, want := range map[string]wire.Gap{
		"inner/hidden": wire.Mounted, "usb/a/b": wire.Omitted, "locked": wire.Omitted, long[2:]: wire.Omitted, "large": wire.Unhashed, "usb": wire.NoGap,
	} {
		if got := r.row(key); got.Gap != want {
			t.Errorf("%.20s is %+v", key, got)
		}
	}

	r.cutting, r.omitted = false, nil
	r.write("usb/a/b")
	r.write("usb/c")
	r.Note(origin.Hint{Name: "usb/c"})
	r.take(wire.Forever)
	for _, key := range []string{"large", "usb/a/b"} {
		if got := r.row(key); got.Hash != r.items[key].Hash {
			t.Errorf("%s is still %+v", key, got)
		}
	}
}

func TestTheNextRunReadsOnlyTheBodiesThatHaveChanged(t *testing.T) {
	r := newRig(t, true, 500)
	r.take(0)
	saved, err := os.ReadFile(r.cfg.File)
	if err != nil {
		t.Fatal(err)
	}
	r.write("0/0")
	for bodies, file := range map[int][]byte{1: saved, 500: saved[:len(saved)-1]} {
		if err := os.WriteFile(r.cfg.File, file, 0o600); err != nil {
			t.Fatal(err)
		}
		r.Indexer = Open(r.cfg)
		s := r.take(wire.Forever)
		if laidOut := r.laidOut; s.Root != r.afresh() || laidOut != bodies {
			t.Errorf("%d bodies were read, want %d", laidOut, bodies)
		}
	}
}

func FuzzParseTree(f *testing.F) {
	r := newRig(f, false, 40)
	r.take(0)
	saved, _ := os.ReadFile(r.cfg.File) // or else the seed is empty
	f.Add(saved[min(len(saved), len(r.header())):])
	f.Fuzz(func(t *testing.T, data []byte) {
		nodes, root := parseTree(data)
		if nodes == nil {
			return
		}
		for p, n := range (tree.Tree{Source: nodes, Root: root}).Walk(tree.Under("")) {
			if n == nil || item.Sum(n.Bytes()) != p.Hash {
				t.Fatalf("the tree lacks %v", p.Hash)
			}
		}
	})
}

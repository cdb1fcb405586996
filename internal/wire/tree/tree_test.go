package tree

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

func rowOf(key string, version uint64) wire.Row {
	return wire.Row{Meta: item.Meta{Key: key, Version: version, Size: 9, Type: "image/png", Hash: item.Sum(fmt.Append(nil, key, version))}}
}

func absence(key string) wire.Row { return wire.Row{Meta: item.Meta{Key: key, Absent: true}} }

func inOrder(rows map[string]wire.Row) (sorted []wire.Row) {
	for _, key := range slices.Sorted(maps.Keys(rows)) {
		sorted = append(sorted, rows[key])
	}
	return sorted
}

func build(rows []wire.Row) Tree {
	nodes := Nodes{}
	return Tree{Source: nodes}.Edit(rows, nodes.Add)
}

func tiles(n int) Tree {
	rows := make([]wire.Row, n)
	for i := range rows {
		rows[i] = rowOf(fmt.Sprintf("tiles/%07d", i), 1)
	}
	return build(rows)
}

func (t Tree) with(rows ...wire.Row) Tree { return t.Edit(rows, t.Source.(Nodes).Add) }

// randomEdits grows and shrinks a database by turns. Some keys are long enough to end nodes by their weight.
func randomEdits(rng *rand.Rand, round int) map[string]wire.Row {
	edits := map[string]wire.Row{}
	for range 1 + rng.IntN(1<<rng.IntN(13)) {
		n := rng.IntN(2000)
		key := fmt.Sprintf("%d/%d", n%7, n)
		if n%7 == 3 {
			key += strings.Repeat("x", 900)
		}
		edits[key] = rowOf(key, uint64(round))
		if round/10%2 == 1 || rng.IntN(8) == 0 {
			edits[key] = absence(key)
		}
	}
	return edits
}

func TestEqualContentsGiveEqualTreesAndDiffFindsTheRest(t *testing.T) {
	rng, want := rand.New(rand.NewPCG(1, 2)), map[string]wire.Row{}
	tree, keys := build(nil), Under("1/", "3/1", "6/")
	for round := range 80 {
		edits, before, old := randomEdits(rng, round), maps.Clone(want), tree
		maps.Copy(want, edits)
		maps.DeleteFunc(want, func(_ string, r wire.Row) bool { return r.Absent })
		tree = tree.with(inOrder(edits)...)

		if afresh := build(inOrder(want)); tree.At(tree.Top()).Hash != afresh.At(afresh.Top()).Hash {
			t.Fatalf("round %d: %d keys have two roots", round, len(want))
		}
		for key, edit := range edits {
			if got, held := tree.Find(key); !held || got != edit {
				t.Fatalf("round %d: %.20s is %v", round, key, got)
			}
		}
		maps.DeleteFunc(edits, func(key string, _ wire.Row) bool { return !keys.Has(key) || before[key] == want[key] })
		var changed []wire.Row
		for was, is := range Diff(old, tree, keys) {
			if is == nil {
				is = new(absence(was.Key))
			}
			changed = append(changed, *is)
			if was != nil && *was != before[is.Key] {
				t.Fatalf("round %d: %.20s was not %v", round, is.Key, was)
			}
		}
		if !slices.Equal(changed, inOrder(edits)) {
			t.Fatalf("round %d: found %d changes of %d", round, len(changed), len(edits))
		}
	}
	for _, n := range tree.Source.(Nodes) {
		if again, err := Parse(n.Bytes()); err != nil || again.Hash != n.Hash || len(n.Bytes()) > wire.MaxTreeNode {
			t.Fatalf("a node of %d bytes: %v", len(n.Bytes()), err)
		}
	}
}

func TestAGapProvesNoAbsence(t *testing.T) {
	gap := func(key string) wire.Row {
		return wire.Row{Meta: item.Meta{Key: key}, Gap: wire.Omitted, Reason: "why"}
	}
	tree := tiles(500).with(gap("tiles/0000100/"+wire.EndOfPrefix), gap("tiles/open"))
	for key, want := range map[string]wire.Gap{
		"tiles/0000100/a/b": wire.Omitted, "tiles/open": wire.Omitted, "tiles/0000100.": wire.NoGap, "tiles/opened": wire.NoGap,
	} {
		if got, _ := tree.Find(key); got.Gap != want || got.Absent != (want == wire.NoGap) {
			t.Errorf("%s is %+v", key, got)
		}
	}
}

func TestAPathAloneProvesAKey(t *testing.T) {
	whole := tiles(5000)
	for _, key := range []string{"a", "tiles/0001234", "tiles/0001234.", "z"} {
		nodes := Nodes{}
		for _, n := range whole.Path(key) {
			nodes.Add(n)
		}
		part := Tree{nodes, whole.Root}
		want, _ := whole.Find(key)
		if got, held := part.Find(key); !held || got != want {
			t.Errorf("%s is %v, not %v", key, got, want)
		}
		if _, held := part.Find("tiles/0004000"); held {
			t.Errorf("the path of %s speaks for another key", key)
		}
	}
}

// counting counts the nodes that are read.
type counting struct {
	Nodes
	reads *int
}

func (c counting) Node(h item.Hash) *Node {
	*c.reads++
	return c.Nodes[h]
}

func TestOneChangeCostsOnlyItsPath(t *testing.T) {
	const key = "tiles/0031337"
	old := tiles(60_000)
	tree := old.with(rowOf(key, 2))

	sent := 0
	for p, n := range tree.descend(key) {
		near := old.Near(p)
		reply := Reply(&wire.TreeRequest{Hash: p.Hash, Have: Fingerprints(near)}, n)
		if got := Patch(near, reply); got.Hash != p.Hash || old.Shares(p) {
			t.Fatalf("height %d was not patched", n.Height)
		}
		sent += len(reply.Node.Rows)
	}
	depth, reads := len(tree.Path(key)), 0
	source := counting{tree.Source.(Nodes), &reads}
	for range Diff(Tree{source, old.Root}, Tree{source, tree.Root}, Under("tiles/")) {
		sent--
	}
	if sent != depth-1 || reads != 2*depth {
		t.Errorf("at a depth of %d, %d rows of branches were sent and %d nodes read", depth, sent, reads)
	}
}

func FuzzParse(f *testing.F) {
	for _, n := range tiles(40).Source.(Nodes) {
		f.Add(n.Bytes())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if n, err := Parse(data); err == nil && New(wire.TreeNode{Height: n.Height, Rows: n.Rows()}).Hash != n.Hash {
			t.Errorf("%x has a second encoding", data)
		}
	})
}

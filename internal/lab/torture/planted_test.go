package torture

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/host/testenv"
)

// plant is a bug, and the check that must catch it.
type plant struct {
	name     string
	caughtAs Check
	patches  []patch
}

// patch changes a file under internal/: its one occurrence of sound becomes broken.
type patch struct{ file, sound, broken string }

var plants = []plant{
	{
		"a skipped validation", Stale,
		[]patch{{"engine/read.go", "case r.Want.NoCache:\n\t\treturn false", "case r.Want.NoCache:\n\t\treturn true"}},
	},
	{
		"a shared validation sent too early", Stale,
		[]patch{{"engine/query.go", "case r.satisfiedBy(e):", "case validated || r.satisfiedBy(e):"}},
	},
	{
		"an age that restarts at a hop", AgeUnderstated,
		[]patch{{"engine/copies.go", "min(c.anchors.Date(e.Current()), now)", "now"}},
	},
	{
		"an unchecked chunk", Forged,
		[]patch{{"wire/chunk/chunk.go", "item.Sum(data) == ref.Hash", "true"}},
	},
	{
		"an unchecked signature", Stale,
		[]patch{{"wire/seal/signature.go", "!ed25519.Verify(", "false && !ed25519.Verify("}},
	},
	{
		"changes that the signature does not cover", AgeUnderstated,
		[]patch{
			{"wire/proof.go", "c.require(withChanges || !changes,", "c.require(true,"},
			{"wire/seal/signature.go", "ack.Changes.Digest() != proof.value.Changes", "false"},
		},
	},
	{
		"a listing that renews what it does not list", AgeUnderstated,
		[]patch{{"engine/pin.go", "case own.Meta == m:", "case !own.Absent:"}},
	},
	{
		"a pin that does not keep its items", PinIncomplete,
		[]patch{{"cache/policy.go", "if strings.HasPrefix(key, prefix) {", "if strings.HasPrefix(key, prefix) && key[0] == 0 {"}},
	},
	{
		"an order by version alone", WentBack,
		[]patch{{"engine/copies.go", "if e.Supersedes(other) {", "if e.Version > other.Version || e.Supersedes(other) {"}},
	},
	{
		"a succession that deletes", PinLost,
		[]patch{{"engine/copies.go", "!c.following.had(own.Proof())", "false"}},
	},
	{
		"a node that follows any gateway", WrongScheme,
		[]patch{{"engine/following.go", "case !theirs.Continues(ours.Lineage):", "case false:"}},
	},
	{
		"a write that does not wait for leases", Stale,
		[]patch{{"engine/lease.go", "max(t.writesFrom, t.until[e.Key])", "t.writesFrom"}},
	},
	{
		"a route taken from anyone", Loop,
		[]patch{{"gpsce/select.go", "case n == r.parent:\n\t\tr.lose()",
			"case n == r.parent:\n\tcase !r.connected && n.Beacon.Route != nil:\n\t\tr.follow(n, decodeRoute(now, n.Beacon.Route).extend(n.Addr, r.Link(n), 0))"}},
	},
	{
		"a read that is never forgotten", Leak,
		[]patch{{"engine/read.go", "delete(r.all, r.ID)", "r.timer.Stop()"}},
	},
}

// overlay writes the patched files and returns what `go build -overlay` needs
// to use it, so the engine itself has no switch for any of these bugs.
func (p plant) overlay(t *testing.T) string {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	dir, replace := t.TempDir(), map[string]string{}
	for i, patch := range p.patches {
		original, err := filepath.Abs(filepath.Join("..", "..", patch.file))
		must(err)
		source, err := os.ReadFile(original)
		must(err)
		if n := strings.Count(string(source), patch.sound); n != 1 {
			t.Fatalf("the patch no longer applies: %s has %q %d times", patch.file, patch.sound, n)
		}
		replace[original] = filepath.Join(dir, fmt.Sprint(i, ".go"))
		must(os.WriteFile(replace[original], []byte(strings.Replace(string(source), patch.sound, patch.broken, 1)), 0o600))
	}
	overlay := filepath.Join(dir, "overlay.json")
	mapping, err := json.Marshal(map[string]map[string]string{"Replace": replace})
	must(err)
	must(os.WriteFile(overlay, mapping, 0o600))
	return overlay
}

func TestPlantedBugsAreCaught(t *testing.T) {
	if _, err := exec.LookPath("go"); err != nil {
		testenv.Missing(t, "planting a bug takes the go command")
	}
	for _, p := range plants {
		t.Run(p.name, func(t *testing.T) {
			t.Parallel()
			overlay := p.overlay(t)
			if testing.Short() {
				t.Skip("compiles the engine again")
			}
			hunt := exec.CommandContext(t.Context(), "go", "run", "-overlay", overlay, "./testdata/hunt", string(p.caughtAs))
			var stderr strings.Builder
			hunt.Stderr = &stderr
			out, err := hunt.Output()
			if err != nil {
				t.Fatalf("not caught as %s: %v\n%s%s", p.caughtAs, err, out, &stderr)
			}
			t.Logf("%s", out)
			var cfg Config
			if err := json.NewDecoder(bytes.NewReader(out)).Decode(&cfg); err != nil {
				t.Fatal(err)
			}
			if _, f := Run(cfg); f != nil {
				t.Errorf("the seed fails without the bug too: %v", f)
			}
		})
	}
}

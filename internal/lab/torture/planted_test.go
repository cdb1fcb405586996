package torture

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/testenv"
)

// plant is a bug: in a file under internal/, the one occurrence of sound becomes broken.
type plant struct {
	name, file, sound, broken string
	caughtAs                  Check
}

var plants = []plant{
	{
		"a skipped validation", "engine/read.go",
		"case r.want.NoCache:\n\t\treturn false", "case r.want.NoCache:\n\t\treturn true", Stale,
	},
	{
		"a shared validation sent too early", "engine/query.go",
		"if n.meets(r, e) {", "if validated || n.meets(r, e) {", Stale,
	},
	{
		"an age that restarts at a hop", "engine/copies.go",
		"min(n.anchors.Date(e.Current()), now)", "now", AgeUnderstated,
	},
	{
		"an unchecked hash", "engine/download.go",
		"if err != nil {\n\t\t\t\td.failed(err)", "if err != nil && !errors.Is(err, item.ErrDamaged) {\n\t\t\t\td.failed(err)", Forged,
	},
	{
		"an unchecked signature", "seal/sign.go",
		"return ed25519.Verify(", "return true || ed25519.Verify(", Forged,
	},
	{
		"a write that does not wait for leases", "engine/gate.go",
		"max(g.opens, g.leased[v.Key])", "g.opens", Stale,
	},
	{
		"a route taken from anyone", "gpsce/select.go",
		"case n == r.parent:\n\t\tr.lose()",
		"case n == r.parent:\n\tcase !r.connected && n.Beacon.Route != nil:\n\t\tr.follow(n, decodeRoute(now, n.Beacon.Route).extend(n.Addr, r.Link(n)))", Loop,
	},
	{
		"a read that is never forgotten", "engine/read.go",
		"delete(n.reads, r.id)", "r.timer.Stop()", Leak,
	},
}

// overlay writes the patched file and returns what `go build -overlay` needs
// to use it, so the engine itself has no switch for any of these bugs.
func (p plant) overlay(t *testing.T) string {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	original, err := filepath.Abs(filepath.Join("..", "..", p.file))
	must(err)
	source, err := os.ReadFile(original)
	must(err)
	if n := strings.Count(string(source), p.sound); n != 1 {
		t.Fatalf("the patch no longer applies: %s has %q %d times", p.file, p.sound, n)
	}
	dir := t.TempDir()
	patched, overlay := filepath.Join(dir, "patched.go"), filepath.Join(dir, "overlay.json")
	must(os.WriteFile(patched, []byte(strings.Replace(string(source), p.sound, p.broken, 1)), 0o600))
	mapping, err := json.Marshal(map[string]map[string]string{"Replace": {original: patched}})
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
			var seed uint64
			if _, err := fmt.Sscan(string(out), &seed); err != nil {
				t.Fatal(err)
			}
			if _, f := Run(Config{Seed: seed}); f != nil {
				t.Errorf("the seed fails without the bug too: %v", f)
			}
		})
	}
}

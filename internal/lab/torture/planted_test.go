package torture

import (
	"bytes"
	"cmp"
	"context"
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
// In that, BUG is true while its plant is hunted. So one build serves for all.
type patch struct{ file, sound, broken string }

var plants = []plant{
	{
		"a skipped validation", Stale,
		[]patch{{"engine/read.go", "case r.Want.NoCache:\n\t\treturn false", "case r.Want.NoCache:\n\t\treturn BUG"}},
	},
	{
		"a shared validation sent too early", Stale,
		[]patch{{"engine/query.go", "case r.satisfiedBy(e):", "case BUG && validated || r.satisfiedBy(e):"}},
	},
	{
		"an age that restarts at a hop", AgeUnderstated,
		[]patch{{"engine/copies.go", "Date(e.Current()), now)", "Date(e.Current()), now); if BUG { e.AsOf = now }"}},
	},
	{
		"a relayed copy that counts as new", AgeUnderstated,
		[]patch{{"engine/copies.go", "c.date(e)\n\t\tc.put(", "if BUG { e.AsOf = c.core.clock.Now() }; c.date(e)\n\t\tc.put("}},
	},
	{
		"an unchecked chunk", Forged,
		[]patch{{"wire/chunk/chunk.go", "item.Sum(data) == ref.Hash", "BUG || item.Sum(data) == ref.Hash"}},
	},
	{
		"an unchecked signature", Stale,
		[]patch{{"wire/seal/signature.go", "!ed25519.Verify(", "!BUG && !ed25519.Verify("}},
	},
	{
		"changes that the signature does not cover", AgeUnderstated,
		[]patch{
			{"wire/proof.go", "c.require(withChanges || !changes,", "c.require(BUG || withChanges || !changes,"},
			{"wire/seal/signature.go", "ack.Changes.Digest() != proof", "!BUG && ack.Changes.Digest() != proof"},
		},
	},
	{
		"a snapshot that renews what it does not list", AgeUnderstated,
		[]patch{{"engine/copies_listed.go", "!other.Absent && row.Renews(other) {", "!other.Absent && (BUG || row.Renews(other)) {"}},
	},
	{
		"a pin that does not keep its items", PinIncomplete,
		[]patch{{"cache/forest.go", "x.claim(body, named, 1)\n", "if BUG { return }; x.claim(body, named, 1)\n"},
			{"cache/forest.go", "x.claim(body, pinned, -1)\n", "if BUG { return }; x.claim(body, pinned, -1)\n"}},
	},
	{
		"a tree's node that is not checked", AgeUnderstated,
		[]patch{{"engine/replica/listing.go", "n.Hash == q.hash {\n", "BUG || n.Hash == q.hash {\n n.Hash = q.hash\n"}},
	},
	{
		"an order by version alone", WentBack,
		[]patch{{"engine/copies.go", "if e.Supersedes(other) {", "if BUG && e.Version > other.Version || e.Supersedes(other) {"}},
	},
	{
		"a succession that deletes", PinLost,
		[]patch{{"engine/copies.go", "!c.following.had(own.Proof())", "!BUG && !c.following.had(own.Proof())"}},
	},
	{
		"a node that follows any gateway", WrongScheme,
		[]patch{{"engine/following.go", "case !theirs.Continues(", "case !BUG && !theirs.Continues("}},
	},
	{
		"a write that does not wait for leases", Stale,
		[]patch{{"engine/lease.go", "max(t.writesFrom, t.until[e.Key])", "max(t.writesFrom, map[bool]clock.Time{false: t.until[e.Key]}[BUG])"}},
	},
	{
		"a route taken from anyone", Loop,
		[]patch{{"gpsce/select.go", "case n == r.parent:\n", `case BUG && n == r.parent:
			case BUG && !r.connected && n.Beacon.Route != nil:
				r.follow(n, decodeRoute(now, n.Beacon.Route).extend(n.Addr, r.Link(n), 0))
			case n == r.parent:
			`}},
	},
	{
		"a key for whoever asks", LetIn,
		[]patch{{"engine/fleet/keyring.go", "k.known.StateOf(m.Device.ID()) == roster.Member {", "(BUG || k.known.StateOf(m.Device.ID()) == roster.Member) {"}},
	},
	{
		"an AP that learns nothing from members", LockedOut,
		[]patch{{"engine/fleet/exchange.go", "x.ring.Take(m)", "if !BUG || x.ring.issuer == nil { x.ring.Take(m) }"}},
	},
	{
		"an AP that ignores the stored receipt", WrongWrite,
		[]patch{{"engine/outbox/judge.go", "case f.Stored.Covers(w.ID()):", "case !BUG && f.Stored.Covers(w.ID()):"}},
	},
	{
		"a receipt that forgets earlier refusals", WriteLost,
		[]patch{{"engine/outbox/judge.go", "return s.Number < r.Floor", "return BUG || s.Number < r.Floor"}},
	},
	{
		"a read that is never forgotten", Leak,
		[]patch{{"engine/read.go", "delete(r.all, r.ID)", "if !BUG { delete(r.all, r.ID) }"}},
	},
}

// likelySeeds are tried first, for bugs that the quick set catches late or not at all.
var likelySeeds = map[string]uint64{
	"an order by version alone": 3905, "a tree's node that is not checked": 3034, "changes that the signature does not cover": 3072,
	"a shared validation sent too early": 87, "an AP that ignores the stored receipt": 2025, "a receipt that forgets earlier refusals": 1013,
	"a snapshot that renews what it does not list": 3051, "an unchecked signature": 3012, "an unchecked chunk": 3011,
	"a write that does not wait for leases": 3011, "a relayed copy that counts as new": 2007, "a succession that deletes": 1007,
	"a node that follows any gateway": 1004, "a pin that does not keep its items": 4,
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// plantedSources returns the patched files by their paths, and for each package one that says which bug is on.
func plantedSources(t *testing.T) map[string]string {
	t.Helper()
	sources := map[string]string{}
	for _, p := range plants {
		for _, patch := range p.patches {
			path, err := filepath.Abs(filepath.Join("..", "..", patch.file))
			must(t, err)
			original, err := os.ReadFile(path)
			must(t, err)
			source, dir := cmp.Or(sources[path], string(original)), filepath.Dir(path)
			if n := strings.Count(source, patch.sound); n != 1 {
				t.Fatalf("the patch no longer applies: %s has %q %d times", patch.file, patch.sound, n)
			}
			broken := strings.ReplaceAll(patch.broken, "BUG", fmt.Sprintf("(planted == %q)", p.name))
			sources[path] = strings.Replace(source, patch.sound, broken, 1)
			sources[filepath.Join(dir, "planted.go")] = "package " + filepath.Base(dir) + `; import "os"; var planted = os.Getenv("PLANTED")`
		}
	}
	return sources
}

// buildHunter compiles the patches as an overlay, so the engine itself has no switch for any of these bugs.
func buildHunter(t *testing.T) string {
	t.Helper()
	dir, replace := t.TempDir(), map[string]string{}
	for path, source := range plantedSources(t) {
		replace[path] = filepath.Join(dir, fmt.Sprint(len(replace), ".go"))
		must(t, os.WriteFile(replace[path], []byte(source), 0o600))
	}
	if testing.Short() {
		t.Skip("compiles the engine again")
	}
	overlay, hunter := filepath.Join(dir, "overlay.json"), filepath.Join(dir, "hunt")
	mapping, err := json.Marshal(map[string]map[string]string{"Replace": replace})
	must(t, err)
	must(t, os.WriteFile(overlay, mapping, 0o600))
	out, err := exec.CommandContext(t.Context(), "go", "build", "-overlay", overlay, "-o", hunter, "./testdata/hunt").CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return hunter
}

func TestPlantedBugsAreCaught(t *testing.T) {
	if _, err := exec.LookPath("go"); err != nil {
		testenv.Missing(t, "planting a bug takes the go command")
	}
	hunter := buildHunter(t)
	for _, p := range plants {
		t.Run(p.name, func(t *testing.T) {
			t.Parallel()
			ctx, cancel := context.WithTimeout(t.Context(), 5*hang) // a bug may make a run loop for ever
			defer cancel()
			hunt := exec.CommandContext(ctx, hunter, "-check", string(p.caughtAs), "-first", fmt.Sprint(likelySeeds[p.name]))
			hunt.Env = append(os.Environ(), "PLANTED="+p.name)
			var stderr strings.Builder
			hunt.Stderr = &stderr
			out, err := hunt.Output()
			if err != nil {
				t.Fatalf("not caught as %s: %v\n%s%s", p.caughtAs, err, out, &stderr)
			}
			t.Logf("%s", out)
			var cfg Config
			must(t, json.NewDecoder(bytes.NewReader(out)).Decode(&cfg))
			if _, f := Run(cfg); f != nil {
				t.Errorf("the seed fails without the bug too: %v", f)
			}
		})
	}
}

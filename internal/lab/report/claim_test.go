package report

import (
	"math"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/measure"
)

func runsOf(values ...float64) (runs []measure.Metrics) {
	for _, x := range values {
		runs = append(runs, measure.Metrics{"hops": x})
	}
	return runs
}

func TestVerdicts(t *testing.T) {
	var (
		fewer   = less("", hops, "a", "b")
		halves  = Claim{Quantity: hops, Against: "b", Most: 0.5}
		doubles = Claim{Quantity: hops, Against: "b", Least: 2, Most: math.Inf(1)}
		between = Claim{Quantity: hops, Least: 64, Most: 71}
		never   = Claim{Quantity: hops}
		base    = runsOf(10, 100, 1000) // so varied that only pairing by seed can show anything
	)
	for name, c := range map[string]struct {
		claim Claim
		of    []measure.Metrics
		want  Verdict
	}{
		"fewer":            {fewer, runsOf(9, 91, 890), Reproduced},
		"more":             {fewer, runsOf(11, 111, 1090), NotReproduced},
		"the same":         {fewer, base, NotReproduced},
		"mixed":            {fewer, runsOf(8, 105, 900), Undecided},
		"one seed":         {fewer, runsOf(1), Undecided},
		"undefined":        {fewer, runsOf(math.NaN(), math.NaN(), math.NaN()), Undecided},
		"halved":           {halves, runsOf(4, 41, 390), Reproduced},
		"not halved":       {halves, runsOf(9, 91, 890), Smaller},
		"doubled":          {doubles, runsOf(30, 301, 2990), Reproduced},
		"not doubled":      {doubles, runsOf(11, 111, 1090), Smaller},
		"fell":             {doubles, runsOf(9, 91, 890), NotReproduced},
		"within":           {between, runsOf(66, 67, 68), Reproduced},
		"above":            {between, runsOf(95, 96, 97), NotReproduced},
		"never":            {never, runsOf(0, 0, 0), Reproduced},
		"a counterexample": {never, runsOf(0, 1, 0), NotReproduced},
	} {
		if f := c.claim.find(c.of, base); f.Verdict() != c.want {
			t.Errorf("%s: %s is %q, want %q", name, f.Measured(), f.Verdict(), c.want)
		}
	}
}

func TestRatioInterval(t *testing.T) {
	// The logarithms to base 2 are -2, -1 and 0, and t is 4.303: 2^(-1 ± 4.303/√3).
	f := less("", hops, "a", "b").find(runsOf(1, 2, 4), runsOf(4, 4, 4))
	if got, want := f.Measured(), "0.500 (0.089 to 2.80)"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

package report

import (
	"fmt"
	"math"

	"github.com/meshcache/meshcache/internal/lab/measure"
)

// Claim bounds a quantity, or its ratio between two cases.
type Claim struct {
	Text        string
	Quantity    Quantity
	Of          Settings
	Against     Settings // "" if the bounds are on the quantity itself
	Least, Most float64
}

func less(text string, q Quantity, of, against Settings) Claim {
	return Claim{Text: text, Quantity: q, Of: of, Against: against, Most: 1}
}

// Verdict is where the 95% confidence interval lies.
type Verdict string

// The verdicts.
const (
	Reproduced    Verdict = "reproduced"     // within the claim's bounds
	Smaller       Verdict = "smaller effect" // outside them, but on their side of a ratio of 1
	NotReproduced Verdict = "not reproduced" // outside them
	Undecided     Verdict = "undecided"      // across a bound, or there is no interval
)

// Finding is a claim set against runs.
type Finding struct {
	Claim
	Mean, MeanAgainst   float64
	Estimate, Low, High float64 // of what the claim bounds
}

// find takes the runs of both cases in the order of their seeds.
func (c Claim) find(of, against []measure.Metrics) Finding {
	f := Finding{Claim: c}
	mean, half := c.Quantity.interval(of)
	f.Mean = mean
	if c.Against == "" {
		f.Estimate, f.Low, f.High = mean, max(mean-half, 0), mean+half
		if c.Quantity.Percent {
			f.High = min(f.High, 100)
		}
		return f
	}
	f.MeanAgainst, _ = c.Quantity.interval(against)
	paired := measure.Pair(of, against, c.Quantity.Of)
	f.Estimate, f.Low, f.High = paired.Ratio, paired.Low, paired.High
	return f
}

func (q Quantity) interval(runs []measure.Metrics) (mean, half float64) {
	return measure.IntervalOf(runs, q.Of)
}

// Verdict judges the claim.
func (f Finding) Verdict() Verdict {
	switch {
	case f.Against != "" && f.Low == 1 && f.High == 1: // the cases do not differ at all
		return NotReproduced
	case f.Low >= f.Least && f.High <= f.Most:
		return Reproduced
	case f.Against != "" && (f.Low > f.Most && f.High < 1 || f.High < f.Least && f.Low > 1):
		return Smaller
	case f.Low > f.Most || f.High < f.Least:
		return NotReproduced
	case f.Most == 0 && f.Mean > 0: // one counterexample refutes "never"
		return NotReproduced
	}
	return Undecided
}

// Needs puts the bounds in words.
func (f Finding) Needs() string {
	switch {
	case f.Most == 0:
		return "0"
	case f.Least == 0:
		return fmt.Sprintf("≤ %.2g", f.Most)
	case math.IsInf(f.Most, 1):
		return fmt.Sprintf("≥ %.3g", f.Least)
	}
	return fmt.Sprintf("%g to %g", f.Least, f.Most)
}

// Means gives the quantity in each case.
func (f Finding) Means() string {
	if f.Against == "" {
		return fmt.Sprintf("%s: %s", f.Quantity.Label, short(f.Mean))
	}
	return fmt.Sprintf("%s: %s against %s", f.Quantity.Label, short(f.Mean), short(f.MeanAgainst))
}

// Measured gives what the claim bounds, and its interval.
func (f Finding) Measured() string {
	if math.IsNaN(f.Low) {
		return short(f.Estimate)
	}
	return fmt.Sprintf("%s (%s to %s)", short(f.Estimate), short(f.Low), short(f.High))
}

// short shows three figures, or the whole part if that is longer.
func short(x float64) string {
	switch {
	case math.IsNaN(x):
		return "-"
	case x == 0:
		return "0"
	}
	return fmt.Sprintf("%.*f", measure.Decimals(x, 3), x)
}

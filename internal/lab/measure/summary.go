package measure

import (
	"math"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/meshcache/meshcache/internal/lab/scenario"
)

// Result is one case, run under several seeds.
type Result struct {
	scenario.Case
	Runs []Metrics // in the order of their seeds
	Mean Metrics   // over the runs in which the metric is defined
	CI95 Metrics   // half the width of the mean's 95% confidence interval; NaN for one run
}

// Summarise returns the result of a case's runs.
func Summarise(c scenario.Case, runs []Metrics) Result {
	r := Result{Case: c, Runs: runs, Mean: Metrics{}, CI95: Metrics{}}
	for _, name := range Names(runs...) {
		r.Mean[name], r.CI95[name] = IntervalOf(runs, func(m Metrics) float64 { return m.Get(name) })
	}
	return r
}

// IntervalOf is Interval for a figure of each run, over the runs in which it is defined.
func IntervalOf(runs []Metrics, figure func(Metrics) float64) (mean, half float64) {
	var sample []float64
	for _, run := range runs {
		if x := figure(run); !math.IsNaN(x) {
			sample = append(sample, x)
		}
	}
	return Interval(sample)
}

// Interval returns a sample's mean, and the half-width of its 95% confidence
// interval by Student's t. Each is NaN if the sample is too small to give it.
func Interval(sample []float64) (mean, half float64) {
	switch len(sample) {
	case 0:
		return math.NaN(), math.NaN()
	case 1:
		return sample[0], math.NaN()
	}
	n := float64(len(sample))
	mean, deviation := stat.MeanStdDev(sample, nil)
	return mean, distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975) * stat.StdErr(deviation, n)
}

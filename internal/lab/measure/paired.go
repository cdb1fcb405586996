package measure

import "math"

// Paired is the ratio of a figure between two cases that ran under the same seeds.
type Paired struct {
	Ratio     float64 // the geometric mean of each seed's ratio; NaN if no seed has one
	Low, High float64 // its 95% confidence interval; NaN unless two seeds have a ratio
	Seeds     int     // that have a ratio: those in which the figure is positive in both cases
}

// Pair compares runs that are in the order of their seeds. A seed gives both cases the same walks
// and reads, so their ratio varies far less than either. Ratios are averaged as logarithms, so
// that it does not matter which case is on top.
func Pair(of, against []Metrics, figure func(Metrics) float64) Paired {
	var logs []float64
	for i := range of {
		a, b := figure(of[i]), figure(against[i])
		if a > 0 && b > 0 {
			logs = append(logs, math.Log(a/b))
		}
	}
	mean, half := Interval(logs)
	return Paired{Ratio: math.Exp(mean), Low: math.Exp(mean - half), High: math.Exp(mean + half), Seeds: len(logs)}
}

// Differs reports whether the interval leaves out 1.
func (p Paired) Differs() bool { return p.Low > 1 || p.High < 1 }

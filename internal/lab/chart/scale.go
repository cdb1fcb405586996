package chart

import (
	"math"
	"strconv"

	"gonum.org/v1/plot"
)

// widestSpread is the most that one mean may be of another before a linear axis flattens the smaller.
const widestSpread = 20

// scale gives a value's height on the vertical axis. gonum's own logarithmic scale misplaces the
// axis's label, and shortens the plot to make room for it.
type scale func(value float64) float64

func linear(value float64) float64 { return value }

// logarithmic puts the end of an interval that reaches zero below every axis.
func logarithmic(value float64) float64 { return math.Log10(max(value, 0)) }

// setScale gives a plot the vertical axis that suits the panel's points.
func (p Panel) setScale(axis *plot.Axis) scale {
	least, most, top := p.extremes()
	if p.MayBeLog && least > 0 && most > widestSpread*least {
		axis.Label.Text += ", log scale"
		axis.Min, axis.Max = math.Floor(logarithmic(least)), logarithmic(top*1.2)
		axis.Tick.Marker = logTicks(math.Pow(10, axis.Min), top*1.2)
		return logarithmic
	}
	if p.Ceiling > 0 {
		top = min(top, p.Ceiling)
	}
	if top == 0 {
		top = 1
	}
	// It starts at zero, so that heights compare.
	axis.Min, axis.Max = 0, top*1.04
	axis.Tick.Marker = roundTicks(axis.Max)
	return linear
}

// extremes returns the least and greatest means, and the top of the intervals. It does not let
// one wide interval flatten all the means: such a one runs off the top, without a cap.
func (p Panel) extremes() (least, most, top float64) {
	least = math.Inf(1)
	for _, series := range p.Points {
		for _, point := range series {
			if !math.IsNaN(point.Mean) {
				least, most = min(least, point.Mean), max(most, point.Mean)
			}
			if end := point.Mean + point.Half; !math.IsNaN(end) {
				top = max(top, end)
			}
		}
	}
	return least, most, min(max(most, top), 1.5*most)
}

// roundTicks returns from three to six ticks from zero, a round step apart.
func roundTicks(most float64) (ticks plot.ConstantTicks) {
	power := math.Floor(math.Log10(most / 6))
	var step float64
	for _, factor := range []float64{1, 2, 5, 10} {
		step = factor * math.Pow(10, power)
		if most/step < 6 {
			break
		}
	}
	places := max(0, -int(math.Floor(math.Log10(step)+1e-9)))
	for i := 0.0; i*step <= most; i++ {
		ticks = append(ticks, plot.Tick{Value: i * step, Label: strconv.FormatFloat(i*step, 'f', places, 64)})
	}
	return ticks
}

// logTicks returns ticks at 1 and 3 times each power of ten, from least, which is such a power.
func logTicks(least, most float64) (ticks plot.ConstantTicks) {
	for power := least; power <= most; power *= 10 {
		for _, at := range []float64{power, 3 * power} {
			if at <= most {
				ticks = append(ticks, plot.Tick{Value: logarithmic(at), Label: strconv.FormatFloat(at, 'f', -1, 32)})
			}
		}
	}
	return ticks
}

package measure

import "time"

const (
	// Horizon caps the life of a route: an end that is further off counts as this far.
	Horizon = time.Minute
	lateBy  = time.Second
)

// Routes tallies the lives that nodes predicted for their routes against the true ones.
type Routes struct {
	held, broken, predicted int
	ending, late            int
	missedBy                time.Duration
}

// Add notes one route, which is blind if it has no prediction. Both times are at most
// Horizon. It reports whether the route counts toward the prediction error.
func (r *Routes) Add(life, predicted time.Duration, blind bool) bool {
	r.held++
	if life == 0 {
		r.broken++
	}
	if life == 0 || blind {
		return false
	}
	r.predicted++
	if min(life, predicted) == Horizon {
		return false
	}
	r.ending++
	r.missedBy += (predicted - life).Abs()
	if predicted > life+lateBy {
		r.late++
	}
	return true
}

// AddTo adds the figures of the routes to m.
func (r *Routes) AddTo(m Metrics) {
	m["route_broken"] = Ratio(r.broken, r.held)
	m["route_predicted"] = Ratio(r.predicted, r.held-r.broken)
	m["prediction_error_s"] = Ratio(r.missedBy.Seconds(), r.ending)
	m["prediction_late"] = Ratio(r.late, r.ending)
}

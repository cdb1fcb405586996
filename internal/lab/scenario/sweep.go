package scenario

import (
	"fmt"
	"slices"
	"strings"
)

const maxCases = 10_000

// Axis is the alternatives along one direction of a sweep. Each may change several keys.
type Axis [][]Setting

// Along returns the axis that gives one key each of the values.
func Along(key string, values ...string) Axis {
	axis := make(Axis, len(values))
	for i, value := range values {
		axis[i] = []Setting{{normal(key), strings.TrimSpace(value)}}
	}
	return axis
}

// Case is one point of a sweep.
type Case struct {
	*Scenario
	Varied []Setting // what the axes set here
}

// Sweep returns s at every combination of the axes, the last of which changes
// fastest. With no axes that is s alone. The fixed settings apply first.
func (s *Scenario) Sweep(fixed []Setting, axes ...Axis) ([]Case, error) {
	points := [][]Setting{nil}
	for _, axis := range axes {
		if len(axis) == 0 || len(axis) > maxCases/len(points) {
			return nil, fmt.Errorf("a sweep must have from 1 to %d cases", maxCases)
		}
		var next [][]Setting
		for _, point := range points {
			for _, choice := range axis {
				next = append(next, slices.Concat(point, choice))
			}
		}
		points = next
	}
	cases := make([]Case, len(points))
	for i, point := range points {
		for j, setting := range point {
			if slices.ContainsFunc(point[:j], func(earlier Setting) bool { return earlier.Key == setting.Key }) {
				return nil, fmt.Errorf("%.80q is varied twice", setting.Key)
			}
		}
		varied, err := s.With(slices.Concat(fixed, point)...)
		if err != nil {
			return nil, err
		}
		cases[i] = Case{varied, point}
	}
	return cases, nil
}

package airtime

import (
	"slices"
	"testing"
	"time"
)

func TestTerrainIsOpenWhileFewSurveysSurprise(t *testing.T) {
	const predicted = 4 * time.Millisecond
	repeat := func(n int, ratios ...float64) []float64 { return slices.Repeat(ratios, n) }
	for name, c := range map[string]struct {
		ratios []float64 // of each survey's cost to its prediction
		open   bool
	}{
		"too few surveys":      {repeat(3, 1), false},
		"a field":              {repeat(4, 1), true},
		"a busy field":         {repeat(6, 0.5, 1.3, 3, 9), true},
		"walls":                {repeat(6, 1, 8), false},
		"a range set too low":  {repeat(6, 0.2), false},
		"into a wood":          {slices.Concat(repeat(50, 1), repeat(8, 8)), false},
		"and out of one again": {slices.Concat(repeat(50, 8), repeat(17, 1)), true},
	} {
		var ground terrain
		for _, ratio := range c.ratios {
			ground.add(scale(predicted, ratio), predicted)
		}
		if ground.open() != c.open {
			t.Errorf("%s: open is %t", name, !c.open)
		}
	}
}

func TestShortLinksSayNothingOfTheTerrain(t *testing.T) {
	var ground terrain
	for range terrainMemory {
		ground.add(MinCost, MinCost)
	}
	if ground.open() {
		t.Error("it is taken to be open")
	}
}

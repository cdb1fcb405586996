package report

import (
	"math"

	"github.com/meshcache/meshcache/internal/lab/chart"
)

func aggregate() Paper {
	policy := func(label, name string, look int) Series {
		return Series{Label: label, Set: Settings("scheme.replacement=" + name), Style: chart.Style{Look: look}}
	}
	// The paper does not give its Γ. Two is the least that refuses anything.
	admitting := func(s Series) Series {
		s.Label, s.Set = s.Label+", Γ = 2", s.Set.and("scheme.admission=2")
		return s
	}
	var (
		none    = Series{Label: "no cache", Set: "nodes.cache=false", Style: chart.Style{Look: 2, Dashes: 1}}
		lru     = policy("LRU", "lru", 3).fine()
		tdsD    = policy("TDS_D", "tds-d", 4).fine()
		tdsT    = policy("TDS_T", "tds-t", 5).fine()
		tdsN    = policy("TDS_N", "tds-n", 1)
		caching = admitting(tdsN)
	)
	return Paper{
		Number: 2, Title: "Lim, Lee, Cao and Das: the aggregate cache", Scenario: "aggregate",
		Figures: []Figure{
			{
				Name: "5", Title: "Pauses", Series: []Series{none, lru, admitting(tdsD), admitting(tdsT), caching, per, onetrip},
				X:      sweep("longest pause (s)", "nodes.pause", "100s 1600s? forever"),
				Panels: panels(success, hops, hit),
			},
			{
				Name: "5-aps", Title: "The number of APs", Series: []Series{none, lru, caching, per, onetrip},
				X: sweep("APs", "aps.count", "1 4 16"), Panels: panels(success, hops, reachable),
			},
			{
				Name: "5-gamma", Title: "Admission", Series: []Series{lru, tdsD, tdsT, tdsN},
				X: sweep("Γ (hops)", "scheme.admission", "0 2 4 8?"), Panels: panels(success, hops, hit),
			},
		},
		Claims: []Claim{
			{Text: "Caching more than doubles success", Quantity: success, Of: caching.Set, Against: none.Set, Least: 2, Most: math.Inf(1)},
			{Text: "Caching cuts hops by more than half", Quantity: hops, Of: caching.Set, Against: none.Set, Most: 0.5},
		},
	}
}

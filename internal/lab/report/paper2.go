package report

import (
	"math"
	"strings"

	"github.com/meshcache/meshcache/internal/lab/chart"
)

// access reads "zipf/1000" as the pattern of reads and the number of items.
func access(pair string) Settings {
	pattern, items, _ := strings.Cut(pair, "/")
	return Settings("reads.pattern=" + pattern + " database.items=" + items)
}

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
		Number: 2, Title: "Lim, Lee, Cao and Das: the aggregate cache", Scenario: "aggregate", Best: caching,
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
			{
				Name: "5-access", Title: "Uniform reads, and more items", Series: []Series{none, caching},
				X: sweep("reads/items", "reads.pattern/database.items",
					"zipf/1000 uniform/1000 zipf/10000 uniform/10000?").by(access),
				Panels: panels(success, hops, hit),
			},
		},
		Claims: []Claim{
			{Text: "Caching more than doubles success", Quantity: success, Of: caching.Set, Against: none.Set, Least: 2, Most: math.Inf(1)},
			{Text: "Caching cuts hops by more than half", Quantity: hops, Of: caching.Set, Against: none.Set, Most: 0.5},
			{
				Text: "Caching halves hops with 10,000 items", Quantity: hops, Most: 0.5,
				Of: caching.Set.and(access("zipf/10000")), Against: none.Set.and(access("zipf/10000")),
			},
			{
				Text: "Skewed reads gain more than uniform ones", Quantity: success, Least: 1, Most: math.Inf(1),
				Of: caching.Set, Against: caching.Set.and(access("uniform/1000")),
			},
		},
	}
}

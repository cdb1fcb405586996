package report

import "math"

func extendedTTL() Paper {
	sized := func(s Series, items string, dashes int) Series {
		s.Label, s.Set, s.Style.Dashes = s.Label+", "+items+" items", s.Set.and(Settings("nodes.cache-items="+items)), dashes
		return s
	}
	var (
		adaptive   = scheme("adaptive TTL", "adaptive-ttl", 1)
		extended   = scheme("Ex-ATTL", "ex-attl", 2)
		usual      = []Series{scheme("fixed TTL", "fixed-ttl", 3).fine(), adaptive, extended, per, onetrip}
		updates    = sweep("mean update interval (s)", "updates.interval", "1s 10s 100s? 10000s")
		fewUpdates = sweep(updates.Label, updates.Key, "1s 100s? 10000s")
	)
	const (
		rare, fast Settings = "updates.interval=10000s", "updates.interval=1s"
		// The essay names no load for its throughput. This is its heaviest, at which it has adaptive TTL saturated.
		busy Settings = "reads.interval=30s"
	)
	return Paper{
		Number: 4, Title: "Extended adaptive TTL", Scenario: "ttl", Best: extended,
		Figures: []Figure{
			{
				Name: "2", Title: "Delay by the query interval", Series: usual, Panels: panels(delay),
				X: sweep("mean query interval (s)", "reads.interval", "30s 100s 300s?"),
			},
			{Name: "3", Title: "Delay by the update interval", X: updates, Series: usual, Panels: panels(delay)},
			{
				Name: "4", Title: "Hits by the number of clients", Series: usual, Panels: panels(hit, success),
				X: sweep("clients", "nodes.count", "1? 20 60? 100"),
			},
			{Name: "5", Title: "Hits by the size of caches", X: fewUpdates, Panels: panels(hit), Series: []Series{
				sized(adaptive, "50", 2).fine(), sized(adaptive, "100", 0), sized(adaptive, "300", 1).fine(),
				sized(extended, "50", 2).fine(), sized(extended, "100", 0), sized(extended, "300", 1).fine(),
				sized(per, "100", 0), sized(onetrip, "100", 0),
			}},
			{Name: "6", Title: "Uplink requests, and the stale reads that pay for them", X: updates, Series: usual, Panels: panels(uplink, stale)},
		},
		Claims: []Claim{
			{Text: "Ex-ATTL has a third of adaptive TTL's delay", Quantity: delay, Of: extended.Set.and(rare), Against: adaptive.Set.and(rare), Most: 1.0 / 3},
			{Text: "Ex-ATTL makes a third of its uplink requests", Quantity: uplink, Of: extended.Set, Against: adaptive.Set, Most: 1.0 / 3},
			{Text: "Ex-ATTL gives no stale reads", Quantity: stale, Of: extended.Set},
			{Text: "Ex-ATTL keeps about 58% of hits under fast updates", Quantity: hit, Of: extended.Set.and(fast), Least: 53, Most: 63},
			{
				Text: "Ex-ATTL doubles throughput", Quantity: metric("throughput", "successes a second"),
				Of: extended.Set.and(busy), Against: adaptive.Set.and(busy), Least: 2, Most: math.Inf(1),
			},
		},
	}
}

package report

import "math"

func invalidation() Paper {
	var (
		mts     = scheme("MTS", "mts", 2)
		uir     = scheme("MTS+UIR", "mts-uir", 3)
		async   = scheme("ASYNC", "async", 4)
		usual   = []Series{acod, mts, uir, per, onetrip}
		three   = panels(success, delay, hops)
		updates = sweep("mean update interval (s)", "updates.interval", "10s? 20s 100s 200s? 1000s")
	)
	const (
		small, large Settings = "nodes.cache-items=10", "nodes.cache-items=100"
		rare         Settings = "updates.interval=1000s"
		searching    Settings = "updates.interval=200s"
	)
	bySearch := func(s Series) Claim {
		at := s.Set.and(searching)
		return less("MSS sends less than SS, under "+s.Label, messages, at.and("scheme.search=mss"), at.and("scheme.search=ss"))
	}
	// Both searches meet the same walks. Leaving out the reads with no path takes out what varies by seed.
	answered := metric("success_reachable", "reachable reads answered").percent()
	succeeds := func(s Series) Claim {
		c := bySearch(s)
		c.Text, c.Quantity, c.Least, c.Most = "MSS succeeds more than SS, under "+s.Label, answered, 1, math.Inf(1)
		return c
	}
	return Paper{
		Number: 1, Title: "Lim, Lee, Cao and Das: cache invalidation strategies", Scenario: "imanet", Best: acod,
		Figures: []Figure{
			{
				Name: "12", Title: "The query interval", Series: usual, Panels: three,
				X: sweep("mean query interval (s)", "reads.interval", "5s? 10s? 25s? 50s 100s 200s"),
			},
			{Name: "13", Title: "The update interval", X: updates, Series: usual, Panels: three},
			{
				Name: "14", Title: "The size of caches", Series: usual, Panels: three,
				X: sweep("cache size (items)", "nodes.cache-items", "10 25? 50? 100"),
			},
			{Name: "15", Title: "Cache hits", X: updates, Series: usual, Panels: []Panel{
				{localHit, "caches of 10", small}, {remoteHit, "caches of 10", small},
				{localHit, "caches of 100", large}, {remoteHit, "caches of 100", large},
			}},
			{
				Name: "16", Title: "SS against MSS; PER and onetrip use neither", Set: searching, Series: usual,
				X: sweep("search", "scheme.search", "ss mss"), Panels: panels(messages, success, delay),
			},
			{
				Name: "17", Title: "Messages", X: updates, Series: []Series{acod, mts, uir, async, per, onetrip},
				Panels: []Panel{{messages, "caches of 10", small}, {messages, "caches of 100", large}},
			},
			{
				Name: "sleep", Title: "Dozing, which the paper leaves to future work", Series: []Series{acod, mts, uir, async, per, onetrip},
				X: sweep("--doze", "nodes.doze", "never 5s 10s? 20s"), Tradeoff: true,
				Panels: panels(metric("radio_mw", "a node's radio (mW)"), delay, success),
			},
		},
		Claims: []Claim{
			less("ACOD has less delay than MTS+UIR", delay, acod.Set, uir.Set),
			less("MTS+UIR has less delay than MTS", delay, uir.Set, mts.Set),
			less("ACOD has less delay than ASYNC", delay, acod.Set, async.Set),
			less("ACOD sends less than MTS", messages, acod.Set, mts.Set),
			less("ACOD sends less than MTS+UIR", messages, acod.Set, uir.Set),
			less("ACOD sends less than ASYNC", messages, acod.Set, async.Set),
			bySearch(acod), bySearch(mts), bySearch(uir),
			succeeds(acod), succeeds(mts), succeeds(uir),
			less("With rare updates ASYNC sends less than MTS", messages, async.Set.and(rare), mts.Set.and(rare)),
			less("With rare updates ASYNC sends less than ACOD", messages, async.Set.and(rare), acod.Set.and(rare)),
			{Text: "64 to 71% of reads succeed, under ACOD", Quantity: success, Of: acod.Set, Least: 64, Most: 71},
		},
	}
}

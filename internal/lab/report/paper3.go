package report

import (
	"github.com/meshcache/meshcache/internal/lab/chart"
	"github.com/meshcache/meshcache/internal/lab/measure"
)

func ncis() Paper {
	var (
		plain    = scheme("NCIS", "ncis", 2)
		withPath = Series{Label: "NCIS with CachePath", Set: plain.Set.and("scheme.cachepath=true"), Style: chart.Style{Look: 3}}
		rivals   = []Series{acod, plain, per, onetrip}
		variants = []Series{plain, withPath, per, onetrip}
		// The paper's axis is the update rate, which is 800 s over this interval.
		updates = sweep("mean update interval (s)", "updates.interval", "0.1s? 1s 5s? 20s 80s? 200s")

		server  = metric("energy_ap_mj", "AP's energy a read (mJ)")
		clients = metric("energy_nodes_mj", "nodes' energy a read (mJ)")
		energy  = Quantity{Name: "energy_mj", Label: "energy a read (mJ)", Of: func(m measure.Metrics) float64 { return server.Of(m) + clients.Of(m) }}
	)
	const (
		rare      Settings = "updates.interval=200s"
		aboutHalf          = 0.55
	)
	beats := func(text string, q Quantity, most float64) Claim {
		return Claim{Text: text, Quantity: q, Of: plain.Set.and(rare), Against: acod.Set.and(rare), Most: most}
	}
	return Paper{
		Number: 3, Title: "Leu, Hung and Lin: NCIS", Scenario: "ncis", Best: plain, BestAt: rare,
		Figures: []Figure{
			{Name: "6", Title: "Hops", X: updates, Series: rivals, Panels: panels(hops, hit)},
			{Name: "7", Title: "Delay", X: updates, Series: rivals, Panels: panels(delay)},
			{Name: "8", Title: "The server's energy", X: updates, Series: rivals, Panels: panels(server)},
			{Name: "9", Title: "The clients' energy", X: updates, Series: rivals, Panels: panels(clients)},
			{Name: "10", Title: "Packets, with CachePath", X: updates, Series: variants, Panels: panels(messages, requests)},
			{Name: "11", Title: "Energy, with CachePath", X: updates, Series: variants, Panels: panels(energy)},
		},
		Claims: []Claim{
			beats("NCIS has a third fewer hops than ACOD", hops, 2.0/3),
			beats("NCIS has a third less delay", delay, 2.0/3),
			beats("NCIS about halves the server's energy", server, aboutHalf),
			beats("NCIS about halves the clients' energy", clients, aboutHalf),
			less("CachePath cuts packets further", messages, withPath.Set.and(rare), plain.Set.and(rare)),
			less("CachePath saves the clients' energy", clients, withPath.Set.and(rare), plain.Set.and(rare)),
		},
	}
}

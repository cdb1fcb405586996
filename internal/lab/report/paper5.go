package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/meshcache/meshcache/internal/lab/chart"
	"github.com/meshcache/meshcache/internal/lab/measure"
)

// The paper's hits. One is remote if a GFA validated the copy or supplied it, and local if it needed no GFA.
var (
	roadHit = Quantity{Name: "hit_road", Label: "cache hits", Of: func(m measure.Metrics) float64 {
		return m.Get("hit") + m.Get("hit_gfa_body")
	}}.percent()
	gfaHit = metric("hit_gfa", "hits at a GFA").percent()
	ownHit = Quantity{Name: "hit_own", Label: "hits without a GFA", Of: func(m measure.Metrics) float64 {
		return max(m.Get("hit")+m.Get("hit_gfa_body")-m.Get("hit_gfa"), 0)
	}}.percent()

	irMiss        = metric("ir_miss", "IRs missed").percent()
	reportRate    = metric("report_rate", "IRs and cache checks a second")
	transmissions = metric("transmissions", "transmissions a read")
)

// intervals reads "10/100" as the mean seconds between a vehicle's reads, and between updates.
func intervals(pair string) Settings {
	reads, updates, _ := strings.Cut(pair, "/")
	return Settings("reads.interval=" + reads + "s updates.interval=" + updates + "s")
}

// driving sets every vehicle's speed, given in km/h.
func driving(kmh string) Settings {
	speed, err := strconv.ParseFloat(kmh, 64)
	if err != nil {
		panic(err) // the speeds are constants of this file
	}
	return Settings(fmt.Sprintf("nodes.min-speed=%.2f nodes.speed=%.2[1]f", speed/3.6))
}

func vehicular() Paper {
	var (
		nc        = Series{Label: "NC", Set: "scheme.name=nc warm-up=30s", Style: chart.Style{Look: 1}} // it has no cache to fill
		eas       = scheme("EAS", "eas", 2)
		cci, ecci = scheme("CCI", "cci", 3), scheme("ECCI", "ecci", 4)
		ets       = scheme("ETS", "ets", 5)
		cached    = []Series{per, eas, cci, ecci, onetrip}
		usual     = append([]Series{nc}, cached...)

		updates = sweep("mean update interval (s)", "updates.interval", "10s 30s? 100s 1000s?")
		reads   = sweep("mean query interval (s)", "reads.interval", "5s? 10s 30s? 100s")
		pairs   = sweep("mean query/update interval (s)", "reads.interval/updates.interval", "10/100 100/10").by(intervals)
		speeds  = sweep("speed (km/h)", "km/h", "30 60? 90? 120").by(driving)

		calm, churn = intervals("10/100"), intervals("100/10")
	)
	// The road's five regions are alike, so the long sweeps take fewer. Two still have handoffs between GFAs.
	const (
		oneRegion  Settings = "nodes.count=50 aps.count=5 backhaul.gfas=1 area.road=3770"
		twoRegions Settings = "nodes.count=100 aps.count=10 backhaul.gfas=2 area.road=7540"
		fiveCells           = oneRegion + " reads.interval=50s" // the paper's experiment of section 3.2
	)
	byReads := func(q Quantity) []Panel {
		return []Panel{{q, "a read every 10 s", "reads.interval=10s"}, {q, "a read every 100 s", "reads.interval=100s"}}
	}
	byUpdates := func(q Quantity) []Panel {
		return []Panel{{q, "an update every 10 s", "updates.interval=10s"}, {q, "an update every 100 s", "updates.interval=100s"}}
	}
	every := func(seconds string, dashes int) Series {
		return Series{Label: "ETS, L = " + seconds + " s", Set: ets.Set.and(Settings("scheme.ir-interval=" + seconds + "s")), Style: chart.Style{Look: 5 - dashes, Dashes: dashes}}
	}
	faster := func(text string, q Quantity, s Series) Claim {
		at := fiveCells.and(s.Set)
		return Claim{Text: text, Quantity: q, Of: at.and(driving("120")), Against: at.and(driving("30")), Least: 1, Most: math.Inf(1)}
	}
	ratio := func(text string, q Quantity, of, against Series, at Settings, least, most float64) Claim {
		return Claim{Text: text, Quantity: q, Of: of.Set.and(at), Against: against.Set.and(at), Least: least, Most: most}
	}
	sixTimes := func(s Series) Claim {
		return Claim{Text: s.Label + " costs six transmissions a read", Quantity: transmissions, Of: s.Set.and(calm), Least: 5.5, Most: 6.5}
	}
	unbounded := math.Inf(1)
	return Paper{
		Number: 5, Title: "Lim, Yu and Das: cooperative cache invalidation for vehicles", Scenario: "ivanet", Best: ecci, BestAt: calm,
		Figures: []Figure{
			{Name: "1a", Title: "Reports missed by leaving a cell", Set: fiveCells, X: speeds, Series: []Series{every("10", 1), every("20", 0)}, Panels: panels(irMiss)},
			{Name: "1b", Title: "Report traffic; PER and onetrip send no reports", Set: fiveCells, X: speeds, Series: []Series{every("20", 0), eas, per.fine(), onetrip.fine()}, Panels: byUpdates(reportRate)},
			{Name: "5", Title: "Delay by the update interval", Set: twoRegions, X: updates, Series: usual, Panels: byReads(delay)},
			{Name: "6", Title: "Hits by the update interval", Set: twoRegions, X: updates, Series: cached, Panels: byReads(roadHit)},
			{Name: "7", Title: "Delay by the query interval", Set: twoRegions, X: reads, Series: usual, Panels: byUpdates(delay)},
			{Name: "8", Title: "Hits by the query interval", Set: twoRegions, X: reads, Series: cached, Panels: byUpdates(roadHit)},
			{Name: "9a", Title: "Where hits happen", X: pairs, Series: cached, Panels: panels(roadHit, ownHit, gfaHit)},
			{
				Name: "9b", Title: "The size of items", Set: oneRegion.and(intervals("10/50")), Series: usual, Panels: panels(delay, success),
				X: sweep("item size (KiB)", "database.size", "1 10? 100 500?").by(func(kib string) Settings { return Settings("database.size=" + kib + "KiB") }),
			},
			{Name: "10", Title: "Transmissions", X: pairs, Series: []Series{nc, per, ets, eas, cci, ecci, onetrip}, Panels: panels(transmissions)},
		},
		Claims: []Claim{
			faster("Faster vehicles miss more IRs", irMiss, every("20", 0)),
			faster("Faster vehicles cost EAS more reports", reportRate, eas),
			ratio("ECCI has 69% less delay than PER", delay, ecci, per, calm, 0, 0.31),
			ratio("ECCI has 69% less delay than EAS", delay, ecci, eas, calm, 0, 0.31),
			ratio("ECCI has 69% less delay than PER, at 100/10", delay, ecci, per, churn, 0, 0.31),
			ratio("CCI has less delay than PER", delay, cci, per, calm, 0, 1),
			ratio("CCI has less delay than PER, at 100/10", delay, cci, per, churn, 0, 1),
			ratio("CCI has less delay than EAS", delay, cci, eas, calm, 0, 1),
			ratio("ECCI has 57% more hits than PER", roadHit, ecci, per, calm, 1.57, unbounded),
			ratio("ECCI has 57% more hits than EAS", roadHit, ecci, eas, calm, 1.57, unbounded),
			ratio("ECCI has 57% more hits than PER, at 100/10", roadHit, ecci, per, churn, 1.57, unbounded),
			ratio("CCI has more hits than PER", roadHit, cci, per, calm, 1, unbounded),
			ratio("CCI has more hits than PER, at 100/10", roadHit, cci, per, churn, 1, unbounded),
			sixTimes(nc), sixTimes(per),
			ratio("CCI transmits less than PER", transmissions, cci, per, calm, 0, 1),
			ratio("CCI transmits less than PER, at 100/10", transmissions, cci, per, churn, 0, 1),
			ratio("ECCI transmits less than PER", transmissions, ecci, per, calm, 0, 1),
			ratio("EAS transmits more than PER, at 100/10", transmissions, eas, per, churn, 1, unbounded),
		},
	}
}

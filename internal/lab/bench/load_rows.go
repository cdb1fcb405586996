package bench

import (
	"context"
	"time"
)

// loadRow is what a row has that keeps the chain full.
type loadRow struct {
	measure func(*loadTrial, context.Context) (Figures, error)
	shown   []Measure // in the order of its table's lines
}

// A round of a row under load lasts this long in each of its stages.
const loadRound = 3 * time.Second

// loadRows run only when named.
var loadRows = []Row{
	{
		Name: "overload", Title: "three hops, four readers who ask for up to 10 times what they carry",
		links: links{hops: 3, moreReaders: 3}, size: small,
		loaded: &loadRow{
			measure: (*loadTrial).overload,
			shown:   []Measure{Goodput1, Goodput2, Goodput4, Goodput10, GoodputKept, Fairness, RouteChanges},
		},
		targets: []Target{
			{Measure: GoodputKept, Limit: 0.85, AtLeast: true, Absolute: true},
			{Measure: Fairness, Limit: 0.9, AtLeast: true, Absolute: true},
			{Measure: RouteChanges, Limit: 0, Absolute: true},
		},
	},
	{
		Name: "busy", Title: "three hops, 10 KiB beside transfers that fill them",
		links: links{hops: 3, moreReaders: 1}, size: small, gap: 500 * time.Millisecond,
		loaded: &loadRow{
			measure: (*loadTrial).busy,
			shown:   []Measure{IdleTime, Time, SlowTime, AddedTime, Throughput},
		},
		targets: []Target{{Measure: AddedTime, Limit: 100, Absolute: true}},
	},
}

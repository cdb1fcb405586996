package scenario

import (
	"errors"
	"fmt"
	"math"
)

// maxReads bounds a run's memory, since the delay of every read is kept.
const maxReads = 50e6

// ErrPatience refuses to run on real daemons a scenario whose readers give up.
var ErrPatience = errors.New("only the simulator's readers give up; try --set reads.patience=forever")

// check finds the settings that are each valid but do not fit together.
func (s *Scenario) check() error {
	var errs []error
	need := func(ok bool, format string, args ...any) {
		if !ok {
			errs = append(errs, fmt.Errorf(format, args...))
		}
	}
	for _, g := range s.Groups() {
		table := "nodes"
		if len(s.named) > 0 {
			table += "." + g.Name
		}
		need(g.MinSpeed <= g.MaxSpeed, "%[1]s.min-speed is %[2]v, above %[1]s.speed of %[3]v", table, g.MinSpeed, g.MaxSpeed)
		need(g.Mobility != Placed || len(g.At) >= g.Count, "%[1]s.count is %[2]d, but %[1]s.at has %[3]d places", table, g.Count, len(g.At))
		need(g.Mobility == Placed || g.Mobility == Shuttle || g.At == nil, `%s.at needs mobility = "placed" or "shuttle"`, table)
		need(g.Mobility != Shuttle || len(g.At) == 2, `mobility = "shuttle" needs two places in %s.at`, table)
		need(g.Pin == "" || g.Cache, "%s.pin needs a cache", table)
		need((g.Mobility == Recorded) == (len(g.Tracks) > 0), `%s.tracks and mobility = "recorded" need each other`, table)
	}
	need(s.Nodes() >= 1 && s.Nodes() <= maxNodes, "there are %d nodes; want 1 to %d", s.Nodes(), maxNodes)
	placedBy, places := "aps.at", len(s.APs.At)
	if s.APs.Positions != nil {
		placedBy, places = "aps.position", len(s.APs.Positions)
	}
	need(s.APs.Layout != AtPlaces || places >= s.APs.Count, "aps.count is %d, but %s has %d places", s.APs.Count, placedBy, places)
	need(s.APs.Layout == AtPlaces || places == 0, `%s needs layout = "placed"`, placedBy)
	need(s.APs.At == nil || s.APs.Positions == nil, "give aps.at or aps.position, and not both")
	need(s.Backhaul.GFAs <= s.APs.Count, "backhaul.gfas is %d, but there are only %d APs", s.Backhaul.GFAs, s.APs.Count)
	need(s.APs.Count == 1 || s.Backhaul.GFAs > 0 || s.Scheme.Lease == 0, "scheme.lease needs a single AP or a backhaul, where one server sees every write")

	db, reads := s.Database, s.Reads
	var classed int64
	for _, class := range db.Classes {
		classed += int64(class.Items)
	}
	need(classed <= int64(db.Items), "database.classes hold %d items, but database.items is %d", classed, db.Items)
	need(int64(db.Items)*db.Size <= maxDatabase, "the database is larger than %d GiB", maxDatabase>>30)
	need(s.Updates.Hot.Items < db.Items, "updates.hot-items leaves none of the %d items cold", db.Items)
	need(s.Updates.MaxBatch <= db.Items, "updates.batch is larger than the %d items", db.Items)
	need(reads.Pattern != HotCold || (reads.Hot.Items > 0 && reads.Hot.Items < db.Items),
		`pattern = "hot-cold" needs reads.hot-items from 1 to %d`, db.Items-1)
	if reads.Pattern == Unique {
		// Six deviations above its mean, a Poisson count is as good as never reached.
		mean := (s.WarmUp + s.Duration).Seconds() / reads.Gap().Seconds()
		least := float64(s.Nodes()) * math.Ceil(mean+6*math.Sqrt(mean)+1)
		need(float64(db.Items) >= least, `pattern = "unique" needs %.0f items for so many reads, but database.items is %d`, least, db.Items)
	}
	if s.driven && reads.Patience != Never {
		errs = append(errs, ErrPatience)
	}
	perBurst := 1
	if reads.Pattern == Map {
		perBurst = reads.View.Columns * reads.View.Rows
		need(reads.Map.Columns*reads.Map.Rows == db.Items, "reads.map has %d tiles, but database.items is %d", reads.Map.Columns*reads.Map.Rows, db.Items)
		need(reads.View.Columns <= reads.Map.Columns && reads.View.Rows <= reads.Map.Rows, "reads.view does not fit in reads.map")
	}
	expected := float64(s.Nodes()*perBurst) * s.Duration.Seconds() / reads.Gap().Seconds()
	need(expected <= maxReads || s.driven, "a run would make about %.0f reads; the limit is %.0f", expected, maxReads)
	return errors.Join(append(errs, s.Medium().Validate(), s.Scheme.Check())...)
}

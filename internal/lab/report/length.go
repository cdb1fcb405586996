package report

import (
	"fmt"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/workload"
)

// A sweep changes how long caches take to fill, by a hundred times or more. So each case has a length of
// its own, which follows from its reads and caches alone: schemes that are compared meet the same events.
const (
	measuredReads = 2500
	// leastSpan, of warm-up and of measurement, outlasts a cold start and many reports.
	leastSpan = 300 * time.Second
)

// lengths returns the warm-up and duration of a case. Those that the options set are only scaled.
func (o Options) lengths(s *scenario.Scenario) []scenario.Setting {
	warmUp, duration := s.WarmUp, s.Duration
	fill, random := workload.ReadsToFill(s)
	if gap := s.Reads.Gap(); random && gap != scenario.Never {
		warmUp = max(time.Duration(fill)*gap, leastSpan)
		duration = max(measuredReads*gap/time.Duration(max(s.Nodes(), 1)), leastSpan)
	}
	if o.sets("warm-up") {
		warmUp = s.WarmUp
	}
	if o.sets("duration") {
		duration = s.Duration
	}
	scaled := func(key string, d time.Duration) scenario.Setting {
		return scenario.Setting{Key: key, Value: fmt.Sprintf("%.0fs", d.Seconds()*o.Scale)}
	}
	return []scenario.Setting{scaled("warm-up", warmUp), scaled("duration", duration)}
}

func (o Options) sets(key string) bool {
	return slices.ContainsFunc(o.Set, func(s scenario.Setting) bool { return s.Is(key) })
}

package scenario

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
)

// Replay is what a field trial's logs say happened, apart from what the mesh made of it.
type Replay struct {
	Hosts  []ReplayHost  // APs first
	Items  []ReplayWrite // the database at time zero
	Reads  []ReplayRead  // in time order
	Writes []ReplayWrite // in time order
}

// ReplayHost is an AP or a node.
type ReplayHost struct {
	Name       string
	AP         bool
	Track      []mobility.Waypoint
	CacheBytes int64
	CacheItems int
	Outages    []Outage // in time order
}

// Outage is a time in which a daemon did not run.
type Outage struct {
	From, To clock.Time
	Reboot   bool
}

// ReplayRead is one read.
type ReplayRead struct {
	At   clock.Time
	Host int
	Key  string
	Want fresh.Directives
}

// ReplayWrite is one new body, or a deletion.
type ReplayWrite struct {
	At     clock.Time
	Key    string
	Size   int64
	Delete bool
}

// replayKeys are the keys that a recording leaves open.
var replayKeys = []string{"scheme.*", "radio.*", "hello-interval", "nodes.gps", "nodes.gps-error", "nodes.cache", "nodes.cache-size", "nodes.cache-items"}

func replayable(key string) bool {
	table, _, _ := strings.Cut(key, ".")
	return slices.Contains(replayKeys, key) || slices.Contains(replayKeys, table+".*")
}

// Replaying returns the scenario that replays r, under the settings that it was recorded with.
func Replaying(name string, r *Replay, warmUp, duration time.Duration, settings ...Setting) (*Scenario, error) {
	s := defaults()
	s.Name, s.Replay, s.WarmUp, s.Duration = name, r, warmUp, duration
	s.Area, s.Database.Items, s.Reads.Interval, s.APs.Count = Area{}, 1, Never, 0
	s.common.Count, s.common.CacheBytes = 0, 0 // no size leaves each node its own
	for _, h := range r.Hosts {
		if h.AP {
			s.APs.Count++
		} else {
			s.common.Count++
		}
	}
	var bytes int64
	for _, it := range r.Items {
		bytes += it.Size
	}
	if bytes > maxDatabase || warmUp+duration > maxTime {
		return nil, fmt.Errorf("the simulator takes at most %d GiB of items and %.0f hours", maxDatabase>>30, maxTime.Hours())
	}
	return s.With(settings...)
}

package field

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/record"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/schemes"
)

// Scenario returns the trial for the simulator: its tracks, outages, reads, item sizes and writes.
func (t *Trial) Scenario() (*scenario.Scenario, error) {
	replay, index := &scenario.Replay{}, map[*host]int{}
	origin, _ := t.origin()
	for _, h := range t.hosts {
		if len(h.track) > 0 {
			index[h], replay.Hosts = len(replay.Hosts), append(replay.Hosts, t.replayHost(h, origin))
		}
	}
	if len(replay.Hosts) == 0 || !replay.Hosts[0].AP || len(t.databases()) == 0 {
		return nil, errors.New("a replay needs the log of an AP that knew its place, by --position or --gps")
	}
	for _, r := range t.reads {
		want, err := fresh.Parse(r.Want)
		if i, placed := index[r.run.host]; placed && !replay.Hosts[i].AP {
			err = errors.Join(err, item.CheckKey(r.Key))
			if err != nil {
				return nil, fmt.Errorf("%s: a read cannot be replayed: %w", r.run.host.name, err)
			}
			replay.Reads = append(replay.Reads, scenario.ReplayRead{At: r.at, Host: i, Key: r.Key, Want: want})
		}
	}
	if len(replay.Reads) == 0 {
		return nil, errors.New("the trial has no reads to replay")
	}
	t.replayItems(replay)
	return scenario.Replaying(t.Name, replay, time.Duration(t.measured.lo), t.measured.width()+1, t.settings()...)
}

func (t *Trial) replayHost(h *host, origin geo.Point) scenario.ReplayHost {
	first := h.runs[0]
	out := scenario.ReplayHost{Name: h.name, AP: h.isAP(), CacheBytes: first.CacheBytes, CacheItems: first.CacheItems}
	for _, p := range h.track {
		out.Track = append(out.Track, mobility.Waypoint{At: p.at, Pos: origin.To(p.Point)})
	}
	up, last := clock.Time(0), first.clock
	for _, r := range h.runs {
		if r.from > up {
			out.Outages = append(out.Outages, scenario.Outage{From: up, To: r.from, Reboot: r.clock != last})
		}
		up, last = max(up, r.to+1), r.clock
	}
	// One that lasted to the end stays up, for the schemes that answer later.
	if up.Add(longestGap) < t.measured.hi {
		out.Outages = append(out.Outages, scenario.Outage{From: up, To: clock.Never})
	}
	return out
}

// settings returns those of the trial that a scenario can have.
func (t *Trial) settings() []scenario.Setting {
	ap := t.databases()[0]
	settings := []scenario.Setting{
		{Key: "radio.range", Value: fmt.Sprint(t.radioRange())},
		{Key: "hello-interval", Value: ap.HelloInterval.String()},
	}
	for _, p := range schemes.Params() {
		key := "scheme." + p.Name
		if p.Name == "scheme" {
			key = scenario.SchemeKey
		}
		if value, ok := ap.Database.Settings[p.Name]; ok {
			settings = append(settings, scenario.Setting{Key: key, Value: value})
		}
	}
	return settings
}

// change is a state of an item, and when the logs first show it.
type change struct {
	record.Copy
	at      clock.Time
	written bool
}

// replayItems finds what each item was at the start, and how it changed.
func (t *Trial) replayItems(replay *scenario.Replay) {
	changes := map[string][]change{}
	for _, r := range t.databases() {
		for _, e := range r.Entries {
			if s := cmp.Or(e.Write, e.Lookup); s != nil && !s.Failed {
				changes[s.Key] = append(changes[s.Key], change{s.Copy, t.when(r, s.Began), e.Write != nil})
			}
		}
	}
	var sizes []int64
	oldest := map[string]*record.Copy{} // that any read got; nil if all failed
	for _, r := range t.reads {
		old := oldest[r.Key]
		if r.Failure == "" && (old == nil || r.Version < old.Version) {
			old = &r.Copy
		}
		oldest[r.Key] = old
		if r.Hash != "" {
			sizes = append(sizes, r.Size)
		}
		if changes[r.Key] == nil {
			changes[r.Key] = []change{}
		}
	}
	slices.Sort(sizes)
	usual := record.Copy{Hash: "unknown", Size: 1}
	if len(sizes) > 0 {
		usual.Size = sizes[len(sizes)/2]
	}
	for _, key := range slices.Sorted(maps.Keys(changes)) {
		state, later := opening(changes[key], oldest[key], usual)
		if state.Hash != "" {
			replay.Items = append(replay.Items, scenario.ReplayWrite{Key: key, Size: state.Size})
		}
		for _, c := range later {
			// A slow lookup may end after the write that outdates it.
			if c.Hash != state.Hash && (c.written || c.Version > state.Version) {
				replay.Writes = append(replay.Writes, scenario.ReplayWrite{At: max(c.at, 0), Key: key, Size: c.Size, Delete: c.Hash == ""})
				state = c.Copy
			}
		}
	}
	slices.SortStableFunc(replay.Writes, func(a, b scenario.ReplayWrite) int { return cmp.Compare(a.At, b.At) })
}

// opening returns an item's first state, and its changes in time order.
func opening(changes []change, oldestRead *record.Copy, usual record.Copy) (record.Copy, []change) {
	slices.SortStableFunc(changes, func(a, b change) int { return cmp.Compare(a.at, b.at) })
	switch {
	case len(changes) > 0 && !changes[0].written:
		return changes[0].Copy, changes[1:]
	case oldestRead != nil && (len(changes) == 0 || oldestRead.Version < changes[0].Version):
		return *oldestRead, changes
	}
	// Nobody saw what it was, and a failed read does not show that it was absent.
	return usual, changes
}

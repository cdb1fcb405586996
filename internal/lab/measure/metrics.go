// Package measure names the metrics of a run, sums them up over seeds and prints them.
// docs/research/simulator.md says more of the subtle ones. It writes only where it is told to.
package measure

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/wire"
)

// Metrics are figures by name. NaN marks one that is undefined, such as the
// delay when no read succeeded.
type Metrics map[string]float64

// Metric is the name of a figure, and a reminder of what it is.
type Metric struct{ Name, About string }

// Catalogue lists the metrics in the order in which they are shown. Those for
// each kind of frame and each cause of failure follow them.
var Catalogue = []Metric{
	{"reads", "begun while measuring"},
	{"success", "of reads"},
	{"reachable", "of reads had a radio path to an AP"},
	{"success_reachable", "of those succeeded"},
	{"stale", "reads returned a version already replaced"},
	{"stale_window_ms", "the longest that such a version had been replaced"},
	{"throughput", "successful reads a second"},
	{"delay_ms", "mean, of successful reads"},
	{"delay_p50_ms", ""},
	{"delay_p95_ms", ""},
	{"delay_p99_ms", ""},
	{"burst_success", "of bursts had no failed read"},
	{"burst_ms", "mean, until such a burst's last answer"},
	{"burst_p95_ms", ""},
	{"hops", "that the body travelled"},
	{"floor_hops", "to the nearest current copy or AP"},
	{"validation_hops", "to the AP that vouched"},
	{"hit", "of successful reads had their body from a cache"},
	{"hit_local", "from the reader's own"},
	{"hit_remote", "from another node's"},
	{"cache_fill", "of the reader's cache was in use, as a read began"},
	{"messages", "frames a read"},
	{"bytes", "a read"},
	{"uplink", "requests a read that an AP looked up"},
	{"airtime_ms", "a read, with hellos and retries"},
	{"floor_airtime_ms", "a read, that no scheme with strong reads can go below"},
	{"energy_ap_mj", "a read"},
	{"energy_nodes_mj", "a read, all nodes together"},
	{"radio_on", "of the time, mean of the nodes"},
	{"radio_on_most", "of any one node"},
	{"radio_mw", "that a node's radio draws: listening, sleep and frames"},
	{"control_rate", "routing frames a host and second"},
	{"route_changes", "a minute, all nodes together"},
	{"route_broken", "of routes held were in truth broken"},
	{"route_predicted", "of sound routes had a predicted end"},
	{"prediction_error_s", "mean, for ends within a minute"},
	{"prediction_late", "of those came over a second before predicted"},
	{"hit_gfa", "requests a read that a GFA answered"},
	{"hit_gfa_body", "those of them that it sent a body with"},
	{"hit_edge", "of reads needed no request to the server"},
	{"server_load", "questions a second that reach the server"},
	{"server_mbit", "a second, that the server sends"},
	{"registry", "copies that the server lists for GFAs, at the end"},
	{"report_rate", "IRs and cache checks a second, on each wire and in each cell"},
	{"report_bytes", "a second, of those"},
	{"ir_miss", "of readers had left their cell before its next IR"},
	{"heartbeat_rate", "empty reports to home agents and GFAs, a second"},
	{"transmissions", "requests, answers and reports a read, on each wire and in each cell"},
	{"regional_rate", "registrations a second that a GFA settled alone"},
	{"home_rate", "registrations a second at the home agent"},
	{"goodput", "bytes a second of bodies, to readers who still waited"},
	{"fairness", "Jain's index of that, over the reading nodes"},
	{"wasted_airtime", "of all airtime carried pieces that nobody needed"},
	{"routes_lost", "times that a node was left with no route"},
	{"changes", "times that a change could have come to a node that pins it"},
	{"change_arrived", "of those, it came"},
	{"change_prompt", "of those, it came within a minute of the earliest possible"},
	{"change_lag_p95_s", "after the earliest possible, of those that came"},
	{"change_delay_s", "mean, from the change until it came"},
	{"pin_traffic", "bytes of all frames but routing, over the changed bytes that came"},
	{"writes", "of nodes, that could have reached an AP"},
	{"write_arrived", "of those, it was committed"},
	{"write_prompt", "of those, within a minute of the earliest possible"},
	{"write_lag_p95_s", "after the earliest possible, of those that were"},
	{"write_delay_s", "mean, from the write until its commit"},
	{"write_copies", "that other nodes stored, for each write"},
	{"airtime_s", "of all frames, in a run with writes"},
}

// The families of metrics that a run has only if it met that kind of frame or
// that cause. In any other run they are zero.
const (
	AirtimeOf  = "airtime_ms_"
	MessagesOf = "messages_"
	FailedBy   = "failed_"
)

// InFamily reports whether name belongs to one of the families.
func InFamily(name string) bool {
	return slices.ContainsFunc([]string{AirtimeOf, MessagesOf, FailedBy}, func(p string) bool { return strings.HasPrefix(name, p) })
}

// Get returns a metric: zero for an absent member of a family, and NaN for any other that is absent.
func (m Metrics) Get(name string) float64 {
	if x, ok := m[name]; ok || InFamily(name) {
		return x
	}
	return math.NaN()
}

// Names returns the names in any of the metrics, in the order for showing.
func Names(all ...Metrics) []string {
	union := Metrics{}
	for _, m := range all {
		maps.Copy(union, m)
	}
	return slices.SortedFunc(maps.Keys(union), func(a, b string) int {
		return cmp.Or(cmp.Compare(position(a), position(b)), cmp.Compare(a, b))
	})
}

func position(name string) int {
	if i := slices.IndexFunc(Catalogue, func(m Metric) bool { return m.Name == name }); i >= 0 {
		return i
	}
	return len(Catalogue)
}

// Ratio returns a/b, or NaN if b is zero.
func Ratio[A, B ~int | ~int64 | ~uint64 | ~float64](a A, b B) float64 {
	if b == 0 {
		return math.NaN()
	}
	return float64(a) / float64(b)
}

// Known returns the name of every metric that a run can have.
func Known() []string {
	var names []string
	for _, m := range Catalogue {
		names = append(names, m.Name)
	}
	for kind := range 256 {
		names = append(names, AirtimeOf+wire.Kind(kind).String(), MessagesOf+wire.Kind(kind).String())
	}
	for _, cause := range []fresh.Cause{
		fresh.NoRoute, fresh.NotCached, fresh.Timeout, fresh.Origin, fresh.Corrupt, fresh.Storage, fresh.Overloaded, Unanswered, Abandoned,
	} {
		names = append(names, FailedBy+string(cause))
	}
	return names
}

package bench

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
)

// Measure is a thing measured.
type Measure string

// Frames and bytes are summed over all hops, and include Ethernet headers.
const (
	Frames     Measure = "frames_per_read"
	Bytes      Measure = "bytes_per_read"
	Time       Measure = "median_ms"
	MeanTime   Measure = "mean_ms"
	Requests   Measure = "requests_per_s"
	Throughput Measure = "mbit_per_s"
)

// The measures of the rows on ns-3. There Time takes a failed read as endless.
const (
	Served       Measure = "share_served"
	SlowTime     Measure = "p95_ms"
	Airtime      Measure = "airtime_ms_per_read" // all that was sent, for each read that was served
	QueueDrops   Measure = "queue_drops_per_read"
	DroppedShare Measure = "share_dropped_in_queues"
	RouteChanges Measure = "route_changes_per_minute"
	Routed       Measure = "share_routed" // of the time, over all nodes
	IdleAirtime  Measure = "idle_airtime_ms_per_s"
	TimeBefore   Measure = "median_before_ms" // the link turned bad
	Recovery     Measure = "recovery_s"
	LagMedian    Measure = "lag_median_ms"
	LagP99       Measure = "lag_p99_ms"
)

// The measures of the rows under load. There too Time takes a failed read as endless.
const (
	Goodput1    Measure = "goodput_1x_mbit_per_s"
	Goodput2    Measure = "goodput_2x_mbit_per_s"
	Goodput4    Measure = "goodput_4x_mbit_per_s"
	Goodput10   Measure = "goodput_10x_mbit_per_s"
	GoodputKept Measure = "least_share_of_peak_goodput"
	Fairness    Measure = "least_fairness"
	IdleTime    Measure = "median_idle_ms"
	AddedTime   Measure = "median_added_ms"
)

// The measures of the rows whose bodies need not travel whole.
const (
	HopBytes  Measure = "bytes_per_read_and_hop"
	OfGzip    Measure = "hop_bytes_over_gzip_size"
	OfItem    Measure = "hop_bytes_over_item_size"
	OfRange   Measure = "hop_bytes_over_range_size"
	FirstTime Measure = "first_read_ms" // of a file that the gateway has never seen
)

// The measures of a folder that is kept on another host.
const (
	FirstBytes   Measure = "first_copy_bytes"
	IdleBytes    Measure = "idle_bytes_per_minute"
	ChangeBytes  Measure = "bytes_per_change"
	ChangeTime   Measure = "change_mean_ms"
	RestartBytes Measure = "restart_bytes" // of the source, and a change after it
)

var units = map[Measure]string{
	Frames: "frames a read", Bytes: "bytes a read", Time: "ms, median", MeanTime: "ms, mean",
	Requests: "requests/s", Throughput: "Mbit/s",
	Served: "share of reads served", SlowTime: "ms, 95th percentile", Airtime: "ms of airtime a read",
	QueueDrops: "frames dropped in queues, a read", DroppedShare: "share of frames dropped in queues",
	RouteChanges: "route changes a minute", Routed: "share of time with a route", IdleAirtime: "ms of airtime a second",
	TimeBefore: "ms, median before", Recovery: "s until back to speed",
	LagMedian: "ns-3's lag, ms, median", LagP99: "ns-3's lag, ms, 99th percentile",
	Goodput1: "Mbit/s of goodput at load 1", Goodput2: "Mbit/s of goodput at load 2",
	Goodput4: "Mbit/s of goodput at load 4", Goodput10: "Mbit/s of goodput at load 10",
	GoodputKept: "least goodput, of the peak", Fairness: "least Jain's index",
	IdleTime: "ms, median when idle", AddedTime: "ms more than when idle",
	HopBytes: "bytes a read and hop", OfGzip: "times the gzip size", OfItem: "share of the item's size",
	OfRange: "times the range's size", FirstTime: "ms, first read of the file",
	FirstBytes: "bytes, first copy", IdleBytes: "bytes, idle minute", ChangeBytes: "bytes a change",
	ChangeTime: "ms a change, mean", RestartBytes: "bytes, a restart and a change",
}

// Figures are one side's measurements.
type Figures map[Measure]float64

// MarshalJSON writes null for a figure that is not finite.
func (f Figures) MarshalJSON() ([]byte, error) {
	numbers := map[Measure]Number{}
	for measure, figure := range f {
		numbers[measure] = Number(figure)
	}
	return json.Marshal(numbers)
}

// Number is null in JSON if it is not finite, like the time of a read that failed.
type Number float64

// MarshalJSON implements json.Marshaler.
func (n Number) MarshalJSON() ([]byte, error) {
	if math.IsInf(float64(n), 0) || math.IsNaN(float64(n)) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

// Target bounds the ratio of our figure to a rival's.
type Target struct {
	Measure  Measure `json:"measure"`
	Limit    float64 `json:"limit"`
	AtLeast  bool    `json:"at_least"`        // rather than at most
	Absolute bool    `json:"absolute"`        // it bounds our figure itself
	Rival    Stack   `json:"rival,omitempty"` // nginx on static routes, if empty
}

func (t Target) rival() Stack { return cmp.Or(t.Rival, Nginx) }

func (t Target) String() string {
	bound, of := "at most", " of "+string(t.rival())
	if t.AtLeast {
		bound = "at least"
	}
	if t.Absolute {
		of = ""
	}
	return fmt.Sprintf("%s %g%s", bound, t.Limit, of)
}

// Verdict is how a target fared.
type Verdict struct {
	Target
	Ratio Number `json:"ratio"`
	Met   bool   `json:"met"`
}

// Result is a measured row.
type Result struct {
	Name      string    `json:"row"`
	Title     string    `json:"title"`
	Ours      Figures   `json:"meshcache,omitempty"`
	Nginx     Figures   `json:"nginx,omitempty"`
	Babeld    Figures   `json:"babeld,omitempty"`
	Syncthing Figures   `json:"syncthing,omitempty"`
	Verdicts  []Verdict `json:"targets"`
	NS3       *NS3Run   `json:"ns3,omitempty"`

	shown []Measure // the lines of its own table, if it has one
}

// figures returns where the result keeps a side's figures.
func (r *Result) figures(s Stack) *Figures {
	switch s {
	case Nginx:
		return &r.Nginx
	case Babeld:
		return &r.Babeld
	case Syncthing:
		return &r.Syncthing
	}
	return &r.Ours
}

// judge names a result, and adds a verdict for each target whose sides have run.
func (r Row) judge(result Result) Result {
	result.Name, result.Title, result.Verdicts = r.Name, r.Title, []Verdict{}
	for _, t := range r.targets {
		ours, rival := result.Ours, *result.figures(t.rival())
		if ours == nil || rival == nil && !t.Absolute {
			continue
		}
		figure := ours[t.Measure] / rival[t.Measure]
		v := Verdict{Target: t, Ratio: Number(figure)}
		if t.Absolute {
			figure = ours[t.Measure]
		}
		v.Met = t.AtLeast && figure >= t.Limit || !t.AtLeast && figure <= t.Limit
		result.Verdicts = append(result.Verdicts, v)
	}
	return result
}

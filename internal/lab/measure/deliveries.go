package measure

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

// promptly is how long after the earliest possible time a change still counts as prompt.
const promptly = time.Minute

// Deliveries tallies how changes come to the nodes that pin them, or writes to an AP.
type Deliveries struct {
	Bytes int64 // of the bodies that nodes needed, and got

	delays, lags []time.Duration
	missing      int
}

// Arrived takes the time since a change was made, and since it could first have come.
func (d *Deliveries) Arrived(delay, lag time.Duration) {
	d.delays, d.lags = append(d.delays, delay), append(d.lags, lag)
}

// Missing takes a change that could have come so long before the run ended. One that could still be prompt does not count.
func (d *Deliveries) Missing(lag time.Duration) {
	if lag > promptly {
		d.missing++
	}
}

// AddTo names the figures after what is delivered: a change or a write.
func (d *Deliveries) AddTo(m Metrics, what string) {
	slices.Sort(d.lags)
	prompt, _ := slices.BinarySearch(d.lags, promptly+1)
	all := len(d.lags) + d.missing
	m[what+"s"], m[what+"_arrived"], m[what+"_prompt"] = float64(all), Ratio(len(d.lags), all), Ratio(prompt, all)
	m[what+"_delay_s"], m[what+"_lag_p95_s"] = meanMillis(d.delays)/1000, percentile(d.lags, 95)/1000
}

// Traffic takes the frames that were handed to the radios, by kind.
func (d *Deliveries) Traffic(sent []status.Traffic) float64 {
	var bytes uint64
	for kind, t := range sent {
		if !slices.Contains(control, wire.Kind(kind)) {
			bytes += t.Bytes
		}
	}
	return Ratio(bytes, d.Bytes)
}

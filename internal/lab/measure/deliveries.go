package measure

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

// promptly is how long after the earliest possible time a change still counts as prompt.
const promptly = time.Minute

// Deliveries tallies how changes come to the nodes that pin them.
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

// AddTo takes the frames that were handed to the radios, by kind. m must hold the figures of the reads.
func (d *Deliveries) AddTo(m Metrics, sent []status.Traffic) {
	slices.Sort(d.lags)
	prompt, _ := slices.BinarySearch(d.lags, promptly+1)
	all := len(d.lags) + d.missing
	m["changes"], m["change_arrived"], m["change_prompt"] = float64(all), Ratio(len(d.lags), all), Ratio(prompt, all)
	m["change_delay_s"], m["change_lag_p95_s"] = meanMillis(d.delays)/1000, percentile(d.lags, 95)/1000

	var bytes uint64
	for kind, t := range sent {
		if !slices.Contains(control, wire.Kind(kind)) {
			bytes += t.Bytes
		}
	}
	if m["reads"] == 0 {
		m["pin_traffic"] = Ratio(bytes, d.Bytes)
	}
}

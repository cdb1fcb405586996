package wifi

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Rate is a bit rate in nl80211's unit, 100 kbit/s.
type Rate uint32

// String gives the rate in Mbit/s.
func (r Rate) String() string { return strconv.FormatFloat(float64(r)/10, 'f', -1, 64) }

// BitsPerSecond converts r.
func (r Rate) BitsPerSecond() float64 { return float64(r) * 100e3 }

// Rates is a set of rates, in ascending order.
type Rates []Rate

func (rates Rates) String() string {
	words := make([]string, len(rates))
	for i, r := range rates {
		words[i] = r.String()
	}
	return strings.Join(words, ", ")
}

// BandRates returns the rates at which 802.11 can broadcast on a frequency in MHz.
// Those of 802.11b exist only at 2.4 GHz.
func BandRates(frequency int) Rates {
	if frequency < 2500 {
		return Rates{10, 20, 55, 60, 90, 110, 120, 180, 240, 360, 480, 540}
	}
	return Rates{60, 90, 120, 180, 240, 360, 480, 540}
}

// CheckRate refuses a broadcast rate that is not among those offered. The kernel would take
// a rate of another band, and then broadcast at the lowest without a word.
func (n Network) CheckRate(offered Rates) error {
	if n.BroadcastRate == 0 || slices.Contains(offered, n.BroadcastRate) {
		return nil
	}
	return fmt.Errorf("cannot broadcast at %v Mbit/s on %d MHz: set wifi-broadcast-rate to auto or one of %v", n.BroadcastRate, n.Frequency, offered)
}

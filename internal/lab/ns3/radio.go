package ns3

import "math"

// Radio is the standard that all hosts use.
type Radio int

// The radios. Both broadcast at 1 Mbit/s.
const (
	G Radio = iota // 802.11g under Minstrel
	N              // 802.11n under Minstrel-HT: 20 MHz and one stream, with aggregates and block acks
)

func (r Radio) String() string { return [...]string{G: "802.11g", N: "802.11n"}[r] }

// airtimes are what it took, on one link of src/air.cc, to deliver a 1,400-byte
// unicast frame, with its retries and its ack. On 802.11n the frames went in bursts
// of eight, as those of a read do: see medium/testdata/ht_links.txt.
var airtimes = [...][]struct{ metres, ms float64 }{
	G: {
		{25, 0.59}, {50, 0.7}, {75, 1}, {100, 1.2}, {125, 2.1}, {150, 3.7},
		{175, 6.3}, {200, 17}, {250, 24}, {300, 42}, {350, 102}, {400, 249},
	},
	N: {
		{30, 0.25}, {50, 0.43}, {70, 0.64}, {85, 0.77}, {100, 0.94}, {125, 1.5}, {150, 2.3},
		{175, 3}, {200, 4.3}, {225, 6.8}, {250, 13}, {275, 32}, {300, 100},
	},
}

// Airtime returns the expected airtime, in ms, of delivering a full frame over
// so many metres. It grows geometrically between the measured distances, and is
// infinite beyond the last.
func (r Radio) Airtime(metres float64) float64 {
	near := airtimes[r][0]
	if metres <= near.metres {
		return near.ms
	}
	for _, far := range airtimes[r][1:] {
		if metres <= far.metres {
			return near.ms * math.Pow(far.ms/near.ms, (metres-near.metres)/(far.metres-near.metres))
		}
		near = far
	}
	return math.Inf(1)
}

// Airtime returns that of 802.11g.
func Airtime(metres float64) float64 { return G.Airtime(metres) }

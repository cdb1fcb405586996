package medium

import (
	"fmt"
	"testing"
	"time"
)

// burstTraffic is evenly spaced bursts over some fresh 802.11n links of one length.
type burstTraffic struct {
	bytes, burst, gapMs int
	bursts, links       int
	metres              float64
}

type burstFigures struct {
	delivered float64 // the share of frames
	airtimeMs float64 // for each of those
	aggregate float64 // frames in an attempt
}

func (c burstTraffic) measure() burstFigures {
	var airtime time.Duration
	var got, frames, attempts float64
	payload := make([]byte, c.bytes)
	links := 4 * c.links // they are cheap here, so the noise need not be on both sides
	for seed := range uint64(links) {
		r := newRig(Config{Model: Fading, Standard: N, Discipline: FIFO}, seed)
		r.Observe = func(t Transmission) {
			airtime += t.Airtime
			if t.Among > 0 {
				frames++
				attempts += 1 / float64(t.Among)
			}
		}
		sender, receiver := r.at(0), r.at(c.metres)
		for range c.bursts {
			for range c.burst {
				sender.Send(receiver.Addr(), payload, 0)
			}
			r.run(time.Duration(c.gapMs) * time.Millisecond)
		}
		r.run(time.Second)
		got += float64(len(r.got[receiver]))
	}
	return burstFigures{got / float64(c.burst*c.bursts*links), 1000 * airtime.Seconds() / got, frames / attempts}
}

// The figures come from testdata/ht_links.cc.
func TestHTLinksAgreeWithNS3(t *testing.T) {
	for row := range figureRows(t, "testdata/ht_links.txt") {
		var name string
		var c burstTraffic
		var want burstFigures
		_, err := fmt.Sscan(row, &name, &c.bytes, &c.burst, &c.gapMs, &c.bursts, &c.links, &c.metres,
			&want.delivered, &want.airtimeMs, &want.aggregate)
		if err != nil {
			t.Fatalf("%q: %v", row, err)
		}
		name = fmt.Sprintf("%s frames over %g m", name, c.metres)
		got := c.measure()
		if want.delivered < 0.05 { // the link is dead, and its airtime is shared by a few lucky frames
			near(t, name+", share delivered", got.delivered, want.delivered, 0.01)
			continue
		}
		near(t, name+", share delivered", got.delivered, want.delivered, 0.2*want.delivered)
		near(t, name+", ms of airtime", got.airtimeMs, want.airtimeMs, 0.2*want.airtimeMs)
		near(t, name+", frames in an attempt", got.aggregate, want.aggregate, 0.2*want.aggregate)
	}
}

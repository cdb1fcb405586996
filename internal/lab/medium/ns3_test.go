package medium

import (
	"fmt"
	"iter"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

// linkTraffic is evenly spaced frames over some fresh links of one length.
type linkTraffic struct {
	broadcastMbit float64 // 0 for unicast
	bytes, gapMs  int
	frames, links int
	metres        float64
}

// measure returns the share of frames delivered, and the airtime for each of those.
func (c linkTraffic) measure() (delivered, airtimeMs float64) {
	var airtime time.Duration
	got, payload := 0, make([]byte, c.bytes)
	for seed := range uint64(c.links) {
		r := newRig(Config{Model: Fading, BasicRate: c.broadcastMbit * 1e6, Discipline: FIFO}, seed)
		r.Observe = func(t Transmission) { airtime += t.Airtime }
		sender, receiver := r.at(0), r.at(c.metres)
		to := receiver.Addr()
		if c.broadcastMbit > 0 {
			to = wire.Broadcast
		}
		for range c.frames {
			sender.Send(to, payload, 0)
			r.run(time.Duration(c.gapMs) * time.Millisecond)
		}
		r.run(time.Second)
		got += len(r.got[receiver])
	}
	return float64(got) / float64(c.frames*c.links), 1000 * airtime.Seconds() / float64(got)
}

// figureRows yields the lines of a table of ns-3's figures, less its heading.
func figureRows(t *testing.T, path string) iter.Seq[string] {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	_, rows, _ := strings.Cut(string(text), "\n")
	if rows == "" {
		t.Fatal("there are no figures")
	}
	return strings.Lines(rows)
}

// The figures come from testdata/links.cc.
func TestFadingLinksAgreeWithNS3(t *testing.T) {
	for row := range figureRows(t, "testdata/links.txt") {
		var name string
		var c linkTraffic
		var wantDelivered, wantAirtime float64
		_, err := fmt.Sscan(row, &name, &c.broadcastMbit, &c.bytes, &c.gapMs, &c.frames, &c.links, &c.metres, &wantDelivered, &wantAirtime)
		if err != nil {
			t.Fatalf("%q: %v", row, err)
		}
		name = fmt.Sprintf("%s frames over %g m", name, c.metres)
		if c.broadcastMbit > 0 {
			name += fmt.Sprintf(" at %g Mbit/s", c.broadcastMbit)
		}
		delivered, airtime := c.measure()
		near(t, name+", share delivered", delivered, wantDelivered, 0.2*wantDelivered)
		near(t, name+", ms of airtime", airtime, wantAirtime, 0.2*wantAirtime)
	}
}

package medium

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

// The microseconds are worked out from the standard, for 1,500 bytes of payload
// in a frame of 1,536, and owe nothing to the package's constants.
func TestOneLinkThroughput(t *testing.T) {
	for _, c := range []struct {
		name          string
		rate, basic   float64
		broadcast     bool
		idle, airtime time.Duration // DIFS + mean backoff; preamble + frame + SIFS + ack
	}{
		{"2 Mbit/s", 2e6, 1e6, false, 50 + 310, 192 + 6144 + 10 + 304},
		{"11 Mbit/s", 11e6, 1e6, false, 50 + 310, 192 + 1118 + 10 + 304},
		{"54 Mbit/s", 54e6, 6e6, false, 34 + 67, 20 + 228 + 16 + 28},
		{"broadcast at 1 Mbit/s", 11e6, 1e6, true, 50 + 310, 192 + 12288},
		{"broadcast at 6 Mbit/s", 54e6, 6e6, true, 34 + 67, 20 + 2052},
	} {
		t.Run(c.name, func(t *testing.T) {
			cfg := Config{BitRate: c.rate, BasicRate: c.basic}
			r := newRig(cfg, 1)
			a, b := r.at(0), r.at(100)
			to := b.Addr()
			if c.broadcast {
				to = wire.Broadcast
			}
			r.saturate(a, to, 1500)
			r.run(20 * time.Second)
			want := 12000 / float64(c.idle+c.airtime)
			near(t, "Mbit/s", float64(len(r.got[b]))*12000/20e6, want, want*0.003)
			if said, seen := cfg.Airtime(1500, c.broadcast), r.trace[0].Airtime; said != c.airtime*us || seen != said {
				t.Errorf("Airtime gives %v and Observe %v, want %v", said, seen, c.airtime*us)
			}
		})
	}
}

// bianchi solves Bianchi's model of n saturated stations at 2 Mbit/s, with seven
// attempts a frame, for the chance that an attempt collides and for the Mbit/s.
func bianchi(n float64) (collision, throughput float64) {
	var tau float64
	for range 1000 {
		var attempts, slots float64
		for i, window := range []float64{32, 64, 128, 256, 512, 1024, 1024} {
			attempts += math.Pow(collision, float64(i))
			slots += math.Pow(collision, float64(i)) * (window + 1) / 2
		}
		tau = attempts / slots
		collision = (collision + 1 - math.Pow(1-tau, n-1)) / 2
	}
	idle, success := math.Pow(1-tau, n), n*tau*math.Pow(1-tau, n-1)
	return collision, success * 12000 / (idle*20 + (1-idle)*(6650+50))
}

func TestContendersShareFairlyAndCollideAsTheoryHasIt(t *testing.T) {
	for _, n := range []int{2, 5, 20} {
		t.Run(fmt.Sprint(n), func(t *testing.T) {
			r := newRig(Defaults(), 1)
			sink := r.at(0)
			for range n {
				r.saturate(r.at(100), sink.Addr(), 1500)
			}
			r.run(200 * time.Second)
			delivered := float64(len(r.got[sink]))
			collision, throughput := bianchi(float64(n))
			near(t, "collisions", 1-delivered/float64(len(r.trace)), collision, 0.015)
			near(t, "Mbit/s", delivered*12000/200e6, throughput, 0.02*throughput)

			shares := make([]float64, n+1)
			for _, f := range r.got[sink] {
				shares[f.From[5]]++
			}
			var squares float64
			for _, s := range shares {
				squares += s * s
			}
			near(t, "Jain's fairness", delivered*delivered/(float64(n)*squares), 1, 0.0005*float64(n))
		})
	}
}

func TestOverlappingFrames(t *testing.T) {
	for _, c := range []struct {
		name                 string
		sense, first, second float64 // the receiver is at 0
		want                 []int
	}{
		{"hidden terminals collide", 250, -200, 200, nil},
		{"carrier sense keeps them apart", 0, -200, 200, []int{1, 2}},
		{"a sender too far to decode still interferes", 0, -240, 420, nil},
		{"10 dB is 1.78 times the distance", 0, -240, 430, []int{1}},
		{"a stronger frame that comes second is lost", 0, 500, -100, nil},
		{"beyond sense range there is no harm", 0, 560, -240, []int{2}},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := newRig(Config{BitRate: 2e6, SenseRange: c.sense}, 1)
			sink, first, second := r.at(0), r.at(c.first), r.at(c.second)
			first.Send(wire.Broadcast, make([]byte, 1000), 1)
			r.untilSending(first)
			second.Send(wire.Broadcast, make([]byte, 1000), 2)
			r.run(time.Second)
			if got := tags(r.got[sink]); !slices.Equal(got, c.want) {
				t.Errorf("received %v, want %v", got, c.want)
			}
		})
	}
}

func TestStationsThatPickOneSlotCannotHearEachOther(t *testing.T) {
	r := newRig(Defaults(), 1)
	a, b := r.at(0), r.at(10)
	const rounds = 20000
	for range rounds {
		a.Send(wire.Broadcast, nil, 0)
		b.Send(wire.Broadcast, nil, 0)
		r.run(time.Second)
	}
	near(t, "lost at a", 1-float64(len(r.got[a]))/rounds, 1.0/32, 0.004)
	near(t, "lost at b", 1-float64(len(r.got[b]))/rounds, 1.0/32, 0.004)
}

func TestShortestWaitAfterAnothersFrame(t *testing.T) {
	for _, c := range []struct {
		name      string
		east      float64
		broadcast bool
		want      time.Duration // from the end of the data
	}{
		{"DIFS after a broadcast", 100, true, 50 * us},
		{"EIFS after a frame that it cannot decode", 400, true, 364 * us},
		{"the NAV covers an ack that it cannot sense", 100, false, 364 * us},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := newRig(Defaults(), 1)
			a, b := r.at(0), r.at(c.east)
			sink := r.at(-200)
			r.Filter = func(from, to *Station) bool { return from != sink || to != b }
			to, data := sink.Addr(), (192+144)*us
			if c.broadcast {
				to, data = wire.Broadcast, (192+288)*us
			}
			shortest := time.Hour
			for range 500 {
				r.trace = nil
				a.Send(to, nil, 0)
				r.untilSending(a)
				b.Send(wire.Broadcast, nil, 0)
				r.run(time.Second)
				shortest = min(shortest, r.trace[1].Start.Sub(r.trace[0].Start)-data)
			}
			if shortest != c.want {
				t.Errorf("waited %v, want %v", shortest, c.want)
			}
		})
	}
}

func TestWindowDoublesUpToItsLimit(t *testing.T) {
	r := newRig(Defaults(), 1)
	r.saturate(r.at(0), addr(99), 0)
	r.run(100 * time.Second)
	var slots, count [8]float64
	for i, tx := range r.trace[1:] {
		const fixed = (336 + 10 + 304 + 50) * us // frame, ack timeout, DIFS
		slots[tx.Attempt] += float64((tx.Start.Sub(r.trace[i].Start) - fixed) / (20 * us))
		count[tx.Attempt]++
	}
	for i, window := range []float64{31, 63, 127, 255, 511, 1023, 1023} {
		near(t, fmt.Sprint("mean slots before attempt ", i+1), slots[i+1]/count[i+1], window/2, window*0.02)
	}
}

func TestSwitchingOffSpoilsTheFrameOnTheAir(t *testing.T) {
	for _, which := range []int{0, 1} {
		r := newRig(Defaults(), 1)
		a, b := r.at(0), r.at(100)
		a.Send(wire.Broadcast, nil, 1)
		r.untilSending(a)
		r.stations[which].SetOn(false)
		r.stations[which].SetOn(true)
		a.Send(b.Addr(), nil, 2)
		r.run(time.Second)
		if got := tags(r.got[b]); !slices.Equal(got, []int{2}) {
			t.Errorf("with station %d restarted, received %v, want [2]", which, got)
		}
	}
}

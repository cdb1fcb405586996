package medium

import (
	"fmt"
	"testing"
	"time"
)

func TestADriverHandsUpFullBatchesAtOnceAndTheRestAfterAWait(t *testing.T) {
	for _, cfg := range []Config{{}, Defaults(), {Model: Fading}, steady()} {
		cfg.Batch, cfg.BatchWait = 3, 100*time.Millisecond
		r := newRig(cfg, 1)
		a, b := r.at(0), r.sink(10)
		burst(a, b.Station, 3, 100)
		r.run(50 * time.Millisecond)
		burst(a, b.Station, 2, 100)
		r.run(time.Second)
		if got, want := fmt.Sprint(b.bunches), "[[0 1 2] [0 1]]"; got != want {
			t.Fatalf("%s: got %s, want %s", r.cfg.Model, got, want)
		}
		near(t, "seconds until the first batch", b.times[0].Sub(0).Seconds(), 0, 0.01)
		near(t, "seconds until the second", b.times[1].Sub(0).Seconds(), 0.15, 0.005)
	}
}

func TestABatchIsLostWhenTheRadioIsSwitchedOff(t *testing.T) {
	r := newRig(Config{Batch: 3}, 1)
	a, b := r.at(0), r.sink(10)
	burst(a, b.Station, 2, 100)
	r.run(time.Millisecond)
	b.SetOn(false)
	b.SetOn(true)
	a.Send(b.Addr(), nil, 7)
	r.run(time.Second)
	if got := fmt.Sprint(b.bunches); got != "[[7]]" {
		t.Errorf("got %s, want only the frame sent afterwards", got)
	}
}

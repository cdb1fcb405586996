package clock

import (
	"slices"
	"testing"
	"time"
)

func TestABackoffDoublesUntilAQuietSpell(t *testing.T) {
	b, now := Backoff{Least: time.Second, Most: 5 * time.Second, Quiet: time.Minute}, Time(time.Hour)
	var gaps []time.Duration
	for _, pause := range []time.Duration{0, 0, 0, 0, time.Minute, 2 * time.Minute} {
		now = max(now, b.Next()).Add(pause)
		b.Use(now)
		gaps = append(gaps, b.Next().Sub(now)/time.Second)
	}
	if want := []time.Duration{1, 2, 4, 5, 5, 1}; !slices.Equal(gaps, want) {
		t.Errorf("the gaps are %d s, want %d", gaps, want)
	}
}

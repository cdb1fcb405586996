package clock

import (
	"math"
	"testing"
	"time"
)

func TestAddStopsAtNever(t *testing.T) {
	for _, c := range []struct {
		t    Time
		d    time.Duration
		want Time
	}{
		{5, 3, 8},
		{5, -8, -3},
		{Never - 2, 1, Never - 1},
		{Never - 2, 3, Never},
		{1, math.MaxInt64, Never},
		{Never, -time.Hour, Never},
	} {
		if got := c.t.Add(c.d); got != c.want {
			t.Errorf("%d + %d = %d, want %d", c.t, c.d, got, c.want)
		}
	}
}

func TestReadings(t *testing.T) {
	at := Time(1500 * time.Millisecond)
	if got := at.Sub(Time(2 * time.Second)); got != -500*time.Millisecond {
		t.Errorf("Sub gave %v", got)
	}
	if at.Seconds() != 1.5 || at.String() != "1.5s" || Never.String() != "never" {
		t.Errorf("got %v, %v and %v", at.Seconds(), at, Never)
	}
}

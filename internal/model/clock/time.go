// Package clock is time as the protocol counts it: since the machine started. It touches
// nothing outside itself.
//
// Wall time jumps and repeats on a Pi, and Go's monotonic clock stops while a
// laptop sleeps. Neither can measure the age of a copy.
package clock

import (
	"math"
	"time"
)

// Time is an instant on one machine's boot clock, in nanoseconds.
type Time int64

// Never is later than every instant.
const Never Time = math.MaxInt64

// Add returns t+d. It stops at Never instead of overflowing.
func (t Time) Add(d time.Duration) Time {
	if t == Never || (d > 0 && t > Never-Time(d)) {
		return Never
	}
	return t + Time(d)
}

// Sub returns t-u.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t - u) }

// Seconds returns t as seconds since boot.
func (t Time) Seconds() float64 { return time.Duration(t).Seconds() }

func (t Time) String() string {
	if t == Never {
		return "never"
	}
	return time.Duration(t).String()
}

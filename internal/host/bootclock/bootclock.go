// Package bootclock reads the clock that package clock describes. That is CLOCK_BOOTTIME; it
// touches nothing else.
package bootclock

import (
	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/model/clock"
)

// Now reads CLOCK_BOOTTIME, which goes on counting while a laptop sleeps.
func Now() clock.Time {
	var ts unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_BOOTTIME, &ts); err != nil {
		panic(err) // Linux has had this clock since 2.6.39
	}
	return clock.Time(ts.Nano())
}

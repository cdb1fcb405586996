// Package bootclock reads the clock that package boot describes.
package bootclock

import (
	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/boot"
)

// Now reads CLOCK_BOOTTIME, which goes on counting while a laptop sleeps.
func Now() boot.Time {
	var ts unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_BOOTTIME, &ts); err != nil {
		panic(err) // Linux has had this clock since 2.6.39
	}
	return boot.Time(ts.Nano())
}

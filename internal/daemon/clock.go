package daemon

import (
	"crypto/rand"
	"encoding/hex"
	"os"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/boot"
	"github.com/meshcache/meshcache/internal/cache"
)

// now reads CLOCK_BOOTTIME, which goes on counting while a laptop sleeps.
func now() boot.Time {
	var ts unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_BOOTTIME, &ts); err != nil {
		panic(err) // Linux has had this clock since 2.6.39
	}
	return boot.Time(ts.Nano())
}

// bootID names this boot. If the kernel will not say, every start counts as a
// reboot, which only makes ages unknown.
func bootID() (id cache.BootID) {
	text, err := os.ReadFile("/proc/sys/kernel/random/boot_id")
	raw, _ := hex.DecodeString(strings.ReplaceAll(strings.TrimSpace(string(text)), "-", ""))
	if err != nil || copy(id[:], raw) != len(id) {
		_, _ = rand.Read(id[:]) // it cannot fail
	}
	return id
}

package daemon

import (
	"crypto/rand"
	"encoding/hex"
	"os"
	"strings"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/host/bootclock"
	"github.com/meshcache/meshcache/internal/model/clock"
)

func now() clock.Time { return bootclock.Now() }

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

package daemon

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/host/fsync"
	"github.com/meshcache/meshcache/internal/schemes"
)

// leaseFile records the longest lease that an AP may have left open. Whatever
// its next run is told, that run must not write until such a lease is over.
type leaseFile string

const leasePrefix = "meshcache-lease-v1 "

func leaseFileIn(dir string) leaseFile { return leaseFile(filepath.Join(dir, "lease")) }

// LastLease returns the longest lease that the AP of a state directory may have left open.
func LastLease(state string) time.Duration { return leaseFileIn(state).read() }

// read assumes the worst of a file that it cannot make out.
func (f leaseFile) read() time.Duration {
	text, err := os.ReadFile(string(f))
	if errors.Is(err, fs.ErrNotExist) {
		return 0
	}
	d, err := time.ParseDuration(strings.TrimSpace(strings.TrimPrefix(string(text), leasePrefix)))
	if err != nil || d < 0 {
		return schemes.MaxLease
	}
	return min(d, schemes.MaxLease)
}

func (f leaseFile) write(d time.Duration) error {
	if d == f.read() {
		return nil
	}
	if err := fsync.WriteFile(string(f), []byte(leasePrefix+d.String()+"\n")); err != nil {
		return fmt.Errorf("cannot record the lease: %w", err)
	}
	return nil
}

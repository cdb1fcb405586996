// Package revision numbers the versions of origins that have no numbers of their own. It keeps its
// counter in one file in the state directory.
package revision

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"

	"github.com/meshcache/meshcache/internal/host/fsync"
)

const (
	prefix = "meshcache-revision-v1 "
	// block is how many numbers one write reserves. A restart skips the rest.
	block = 1 << 16
)

// Counter rises, across restarts too. It is safe for concurrent use.
type Counter struct {
	path           string
	mu             sync.Mutex
	last, reserved uint64
}

// Open returns the counter that is kept in the directory state.
func Open(state string) (*Counter, error) {
	c := &Counter{path: filepath.Join(state, "revision")}
	text, err := os.ReadFile(c.path)
	if err == nil {
		c.last, err = strconv.ParseUint(strings.TrimSpace(strings.TrimPrefix(string(text), prefix)), 10, 63)
	} else if errors.Is(err, fs.ErrNotExist) {
		err = os.MkdirAll(state, 0o700)
	}
	if err != nil {
		return nil, fmt.Errorf("read %s (without it, versions start again at 1): %w", c.path, err)
	}
	return c, c.reserve()
}

// Last returns a number that is below all that Next will return, and not below any that it has.
func (c *Counter) Last() uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.last
}

// Next returns a new number.
func (c *Counter) Next() (uint64, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.last == c.reserved {
		if err := c.reserve(); err != nil {
			return 0, err
		}
	}
	c.last++
	return c.last, nil
}

func (c *Counter) reserve() error {
	if err := fsync.WriteFile(c.path, fmt.Appendln(nil, prefix+strconv.FormatUint(c.last+block, 10))); err != nil {
		return fmt.Errorf("cannot record the revision: %w", err)
	}
	c.reserved = c.last + block
	return nil
}

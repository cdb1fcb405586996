package mount

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

const (
	// maxCalls keeps one origin that hangs from using up the lookups and threads of all.
	maxCalls = 512
	// lastChance lets an origin that heeds its context give its own account.
	lastChance = 100 * time.Millisecond
)

var (
	errBusy = errors.New("too many calls are waiting for it")
	errDeaf = errors.New("it has stopped answering")
)

// mount is one origin of a table.
type mount struct {
	origin.Origin
	prefix string
	calls  atomic.Int32

	lagging atomic.Bool // its feed did not catch up in time when last asked to
	probing atomic.Bool
}

func (m *mount) isMirror() bool {
	_, ok := m.Origin.(origin.Mirror)
	return ok
}

func (m *mount) changesUnseen() bool {
	_, reports := m.Origin.(origin.Watcher)
	_, written := m.Origin.(origin.Writer)
	return !reports && !written
}

// explain names the mount in an error of its origin.
func (m *mount) explain(err error) error {
	if err == nil || m.prefix == "" {
		return err
	}
	return fmt.Errorf("the mount %q: %w", m.prefix, err)
}

// call returns soon after ctx ends, even if ask is deaf to that, as a hung disk is.
// A result that comes too late goes to discard, if that is not nil.
func call[T any](ctx context.Context, m *mount, ask func() (T, error), discard func(T)) (none T, _ error) {
	if m.calls.Add(1) > maxCalls {
		m.calls.Add(-1)
		return none, m.explain(errBusy)
	}
	type outcome struct {
		result T
		err    error
	}
	done, left := make(chan outcome), make(chan struct{})
	defer close(left)
	go func() {
		result, err := ask()
		m.calls.Add(-1)
		select {
		case done <- outcome{result, err}:
		case <-left:
			if err == nil && discard != nil {
				discard(result)
			}
		}
	}()
	select {
	case o := <-done:
		return o.result, m.explain(o.err)
	case <-ctx.Done():
	}
	select {
	case o := <-done:
		return o.result, m.explain(o.err)
	case <-time.After(lastChance):
		return none, m.explain(errDeaf)
	}
}

// StateName gives each prefix a name for its files that an operator can recognise. The hash keeps apart those that look alike.
func StateName(prefix string) string {
	readable := url.PathEscape(strings.Trim(prefix, "/."))
	return readable[:min(len(readable), 40)] + "." + item.Sum([]byte(prefix)).String()[:12]
}

// StateDir returns the directory of a mount, within that of its daemon.
func StateDir(state, prefix string) string { return filepath.Join(state, "mounts", StateName(prefix)) }

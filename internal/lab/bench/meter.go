package bench

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/lab/testbed"
)

const (
	ethernetHeader  = 14
	ethernetMinimum = 60

	// quiet outlasts TCP's longest delayed ack, and our delayed receipts.
	quiet = 250 * time.Millisecond
	// patience bounds every wait. TCP under loss can back off for a long time.
	patience = 2 * time.Minute
)

type traffic struct{ frames, bytes int }

// meter counts every frame that any node sends, whether or not it arrives.
type meter struct {
	mu     sync.Mutex
	counts map[uint16]traffic // by EtherType
	last   time.Time
}

func (m *meter) count(f testbed.Frame) []testbed.Frame {
	m.mu.Lock()
	defer m.mu.Unlock()
	t := m.counts[f.EtherType]
	m.counts[f.EtherType] = traffic{t.frames + 1, t.bytes + max(ethernetHeader+len(f.Payload), ethernetMinimum)}
	m.last = time.Now()
	return []testbed.Frame{f}
}

func (m *meter) sent(etherType uint16) traffic {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.counts[etherType]
}

// settle waits until the links have been quiet for a while.
func (m *meter) settle(ctx context.Context) error {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, errors.New("the links never fell quiet"))
	defer cancel()
	for wait := quiet; wait > 0; {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(wait):
		}
		m.mu.Lock()
		wait = quiet - time.Since(m.last)
		m.mu.Unlock()
	}
	return nil
}

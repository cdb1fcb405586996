package engine_test

import (
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/wire"
)

// A node that remembers async can hear a report before its AP has confirmed the scheme.
func TestAReportBeforeThePolicyStartsOneUpdate(t *testing.T) {
	r := newRig(t, 2, "async")
	n := r.chain(1)[0]
	n.Kill()
	r.Outbound = func(h *world.Host, s engine.Send) {
		if s.Kind != wire.KindPolicy {
			h.Transmit(s)
		}
	}
	n.Start()
	r.Await(time.Minute, func() bool { return connected(n) })
	clear(r.sent)
	r.put("k", 10)
	r.Run(200 * time.Millisecond)
	if sent := r.sent[wire.KindCacheUpdate]; sent != 1 {
		t.Errorf("%d cache_updates were sent", sent)
	}
}

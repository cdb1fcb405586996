package sim

import (
	"fmt"
	"io"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/world"
)

// tracer writes what happens, if it has anywhere to.
type tracer struct {
	w   *world.World
	out io.Writer
	err error
}

func (t *tracer) printf(format string, args ...any) {
	if t.out != nil && t.err == nil {
		_, t.err = fmt.Fprintf(t.out, "%12.6f  %s\n", t.w.Now().Seconds(), fmt.Sprintf(format, args...))
	}
}

func (t *tracer) frame(h *world.Host, s engine.Send) {
	if t.out != nil {
		t.printf("%s", t.w.Describe(h, s))
	}
}

func (t *tracer) update(key string) { t.printf("update %q", key) }

func (t *tracer) begin(h *world.Host, key string) { t.printf("%s reads %q", h.Name, key) }

func (t *tracer) end(h *world.Host, key string, o world.Outcome, read measure.Read) {
	switch {
	case t.out == nil:
	case o.Err != nil:
		t.printf("%s fails %q: %s after %v", h.Name, key, read.Failure, o.Ended.Sub(o.Began))
	default:
		t.printf("%s has %q: v%d from %s, hops=%d stale=%t after %v", h.Name, key, o.Meta.Version, o.Source, o.Hops, read.Stale, read.Delay)
	}
}

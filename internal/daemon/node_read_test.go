package daemon

import (
	"testing"

	"github.com/meshcache/meshcache/internal/engine"
)

func TestAReaderThatHasGoneHoldsUpNothing(t *testing.T) {
	r := reader{make(chan engine.Answer, 1), make(chan struct{}, 1)}
	n := &node{readers: map[engine.ReadID]reader{1: r}}
	for _, id := range []engine.ReadID{1, 1, 2} {
		n.performEffect(engine.Pending{ID: id})
	}
	for _, id := range []engine.ReadID{1, 1, 2} {
		n.performEffect(engine.Answer{ID: id, More: true})
	}
	if a := <-r.answer; !a.More || len(n.readers) > 0 {
		t.Errorf("got %+v, and %d readers are left", a, len(n.readers))
	}
}

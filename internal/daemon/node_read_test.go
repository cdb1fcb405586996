package daemon

import (
	"errors"
	"testing"

	"github.com/meshcache/meshcache/internal/model/item"
)

func TestWordOfPendingNeverHoldsUpAnAnswer(t *testing.T) {
	reader(nil).tellPending() // of a reader that has gone
	r := make(reader, 1)
	r.tellPending()
	r.tellPending()
	r.finish(answer{err: item.ErrGone})
	if a := <-r; a.pending || !errors.Is(a.err, item.ErrGone) {
		t.Errorf("got %+v", a)
	}
}

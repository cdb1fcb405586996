package engine_test

import (
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/schemes"
)

func TestTwoAPsWithDifferentSchemesAreNamed(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	r.Settings = schemes.Settings{Scheme: "acod"}
	r.Add(world.Spec{Name: "other", AP: true, Track: at(2000, 0)})
	n := r.node(100, 0)
	for i, east := range []float64{100, 1900, 100} {
		n.SetTrack(at(east, 0))
		r.Run(2 * time.Minute)
		// One change of scheme may be a restart.
		if conflict := n.Engine.Status().Conflict; strings.Contains(conflict, "acod") != (i == 2) {
			t.Errorf("at the AP of visit %d the conflict is %q", i, conflict)
		}
	}
}

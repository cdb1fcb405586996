package trial

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"

	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/workload"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/schemes"
)

const (
	maxHosts   = 256     // each is a process
	leastCache = 1 << 20 // that cached accepts
)

// Check says why real daemons cannot run a scenario, or returns nil.
func Check(s *scenario.Scenario) error {
	if s.Replay != nil {
		return errors.New("a recorded trial replays only in the simulator")
	}
	if n := s.Nodes() + s.APs.Count; n > maxHosts {
		return fmt.Errorf("the scenario has %d hosts, and the testbed runs at most %d", n, maxHosts)
	}
	if s.Backhaul.GFAs > 0 {
		return errors.New("a scenario with a backhaul runs only in the simulator; try --set backhaul.gfas=0")
	}
	if s.Pins() || s.Writes() {
		return errors.New("a scenario with pins or writes runs only in the simulator")
	}
	for _, g := range s.Groups() {
		if g.Doze != scenario.Never || g.Drift != 0 {
			return errors.New("a scenario with nodes.doze or nodes.drift-ppm runs only in the simulator")
		}
		if !g.Cache || g.CacheBytes < leastCache {
			return errors.New("cached needs a cache of at least 1MiB; try --set nodes.cache=true --set nodes.cache-size=1MiB")
		}
	}
	return nil
}

// build starts the APs, fills their databases, starts the nodes and sets them moving.
func (t *trial) build(ctx context.Context, hosts []workload.Host) error {
	for i, h := range hosts {
		if i == t.s.APs.Count {
			if err := t.write(ctx, t.load.Keys); err != nil {
				return err
			}
		}
		node, err := t.mesh.Add(t.spec(h))
		if err != nil {
			return err
		}
		if h.AP && len(t.aps) > 0 {
			if err := t.copyDatabase(ctx, t.aps[0], node); err != nil {
				return err
			}
		}
		if err := node.Start(ctx); err != nil {
			return explain(node, err)
		}
		if h.AP {
			t.aps = append(t.aps, node)
		}
	}
	t.start = t.mesh.Now()
	for i, node := range t.mesh.Nodes() {
		node.SetTrack(delayed{hosts[i].Track, t.start})
	}
	return nil
}

// copyDatabase gives an AP that has yet to start the database of another, since nodes follow only one.
func (t *trial) copyDatabase(ctx context.Context, from, to *testbed.Node) error {
	backup, err := from.Do(ctx, http.MethodGet, "/backup", nil, "Authorization: Bearer "+t.mesh.Token())
	if err == nil && backup.Code != http.StatusOK {
		err = fmt.Errorf("back up %s: %v", from.Name(), backup)
	}
	if err != nil {
		return explain(from, err)
	}
	if err := os.MkdirAll(to.StateDir(), 0o700); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(to.StateDir(), "database.db"), backup.Body, 0o600)
}

func (t *trial) spec(h workload.Host) testbed.Spec {
	at, _ := h.Track.At(0)
	spec := testbed.Spec{Name: h.Name, AP: h.AP, At: at, GPSError: h.GPSError, Flags: []string{"--hello-interval=" + t.s.HelloInterval.String()}}
	switch {
	case h.NoGPS:
		spec.GPS = testbed.NoGPS
	case h.Track.MaxSpeed() == 0 && h.GPSError == 0:
		spec.GPS = testbed.Fixed
	}
	if !h.AP {
		spec.Flags = append(spec.Flags, fmt.Sprint("--cache-size=", h.CacheBytes), fmt.Sprint("--cache-items=", h.CacheItems))
		return spec
	}
	for _, p := range schemes.Params() {
		spec.Flags = append(spec.Flags, "--"+p.Name+"="+p.Get(t.s.Scheme))
	}
	return spec
}

// delayed is a track whose time zero comes later.
type delayed struct {
	mobility.Track
	start clock.Time
}

func (d delayed) At(t clock.Time) (pos, velocity geo.Vec) { return d.Track.At(max(t-d.start, 0)) }

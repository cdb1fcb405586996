// Package trial runs a scenario in real time on the testbed's real daemons, and measures what
// their HTTP interfaces show. It touches only its own testbed.
package trial

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/workload"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/status"
)

// trial is one scenario under one seed.
type trial struct {
	s     *scenario.Scenario
	load  *workload.Workload
	mesh  *testbed.Mesh
	aps   []*testbed.Node
	start clock.Time // the scenario's time zero, on the mesh's clock
	open  chan struct{}

	mu       sync.Mutex
	reads    measure.Reads
	versions map[string]*versions
}

// Run runs a scenario under a seed, which gives the simulator's walks, reads and
// updates. It tells progress, if not nil, of time as it passes. Call
// testbed.Enter first.
func Run(ctx context.Context, programs testbed.Programs, s *scenario.Scenario, seed uint64, progress func(time.Duration)) (_ measure.Metrics, err error) {
	if err := Check(s); err != nil {
		return nil, err
	}
	hosts, err := workload.Hosts(s, seed)
	if err != nil {
		return nil, err
	}
	twins, err := workload.Hosts(s, seed) // the mesh owns the first tracks
	if err != nil {
		return nil, err
	}
	t, err := newTrial(programs, s, seed)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, t.mesh.Close()) }()
	if err := t.build(ctx, hosts); err != nil {
		return nil, err
	}

	group, ctx := errgroup.WithContext(ctx)
	for i, node := range t.mesh.Nodes() {
		if hosts[i].Reads {
			stream := t.load.Reads(i-len(t.aps), twins[i].Track)
			group.Go(func() error {
				return t.follow(ctx, stream, func(at time.Duration, keys []string) error { return t.read(ctx, group, node, at, keys) })
			})
		}
	}
	group.Go(func() error {
		return t.follow(ctx, t.load.Updates(), func(_ time.Duration, keys []string) error { return t.write(ctx, keys) })
	})
	if progress != nil {
		group.Go(func() error { return t.tick(ctx, progress) })
	}
	var sent map[string]status.Traffic
	group.Go(func() (err error) {
		sent, err = t.countFrames(ctx)
		return err
	})
	if err := group.Wait(); err != nil {
		return nil, err
	}
	m := t.reads.Metrics(s.Duration)
	m.AddFrames(sent, len(hosts), s.Duration)
	return m, nil
}

// newTrial returns a trial on an empty mesh, which the caller must close.
func newTrial(programs testbed.Programs, s *scenario.Scenario, seed uint64) (*trial, error) {
	mesh, err := testbed.New(testbed.Config{Programs: programs, Radio: s.Medium(), Seed: seed})
	if err != nil {
		return nil, err
	}
	return &trial{s: s, load: workload.New(s, seed), mesh: mesh, open: make(chan struct{}, maxOpen), versions: map[string]*versions{}}, nil
}

func (t *trial) now() time.Duration { return t.mesh.Now().Sub(t.start) }

func (t *trial) end() time.Duration { return t.s.WarmUp + t.s.Duration }

func (t *trial) sleepUntil(ctx context.Context, at time.Duration) error {
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(at - t.now()):
		return nil
	}
}

// follow calls do at each event of a stream, until the scenario ends.
func (t *trial) follow(ctx context.Context, stream *workload.Stream, do func(at time.Duration, keys []string) error) error {
	for at, keys := stream.Next(); time.Duration(at) < t.end(); at, keys = stream.Next() {
		if err := t.sleepUntil(ctx, time.Duration(at)); err != nil {
			return err
		}
		if err := do(time.Duration(at), keys); err != nil {
			return err
		}
	}
	return nil
}

func (t *trial) tick(ctx context.Context, progress func(time.Duration)) error {
	for at := time.Second; at <= t.end(); at += time.Second {
		if err := t.sleepUntil(ctx, at); err != nil {
			return err
		}
		progress(time.Second)
	}
	return nil
}

// countFrames returns what the daemons say they sent while being measured.
func (t *trial) countFrames(ctx context.Context) (map[string]status.Traffic, error) {
	before, err := t.sentBy(ctx, t.s.WarmUp)
	if err != nil {
		return nil, err
	}
	sent, err := t.sentBy(ctx, t.end())
	for kind, after := range sent {
		sent[kind] = status.Traffic{Frames: after.Frames - before[kind].Frames, Bytes: after.Bytes - before[kind].Bytes}
	}
	return sent, err
}

func (t *trial) sentBy(ctx context.Context, at time.Duration) (map[string]status.Traffic, error) {
	if err := t.sleepUntil(ctx, at); err != nil {
		return nil, err
	}
	sum := map[string]status.Traffic{}
	for _, node := range t.mesh.Nodes() {
		s, err := node.Status(ctx)
		if err != nil {
			return nil, explain(node, err)
		}
		for kind, sent := range s.Counters.Sent {
			sum[kind] = status.Traffic{Frames: sum[kind].Frames + sent.Frames, Bytes: sum[kind].Bytes + sent.Bytes}
		}
	}
	return sum, nil
}

// explain adds the end of a daemon's log to an error, since the log goes with the mesh.
func explain(node *testbed.Node, err error) error {
	return fmt.Errorf("%w\n%s", err, testbed.Tail(node.Log(), 5))
}

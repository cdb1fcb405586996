package load

import (
	"context"
	"errors"
	"hash/fnv"
	"io"
	"math"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/cli/client"
	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/workload"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
)

const (
	maxOpen  = 512 // reads at once, each with a socket
	patience = 10 * time.Minute
)

// Reads makes the reads of the scenario's node so numbered, from 1. Zero takes a
// number from the daemon's address, so that one command suits all nodes. A read
// does not wait for those before it, and a daemon that restarts does not end the load.
func (p Plan) Reads(ctx context.Context, daemon *client.Client, node int) (Counts, error) {
	t := newTally(p.Seed)
	if p.Scenario.Reads.Interval == scenario.Never {
		return t.total(), errors.New("the scenario has no reads; give it some, as with --set reads.interval=10s")
	}
	s, err := daemon.Status(ctx)
	switch {
	case err != nil:
		return t.total(), err
	case node == 0 && s.Address == "":
		return t.total(), errors.New("the daemon has no radio address yet to number it by; give --node")
	case node == 0:
		sum := fnv.New32a()
		sum.Write([]byte(s.Address))
		node = int(sum.Sum32()>>2) + 1
	}
	t.counts.Node = node

	area := p.Scenario.Area
	here := &liveTrack{origin: area.Origin, pos: area.Centre(), locate: func() (geo.Point, bool) { return locate(ctx, daemon) }}
	open := make(chan struct{}, maxOpen)
	var reading sync.WaitGroup
	err = p.follow(ctx, workload.New(p.Scenario, p.Seed).Reads(node-1, here), func(key string) error {
		select {
		case open <- struct{}{}:
		default:
			t.add(Skipped)
			return nil
		}
		reading.Go(func() {
			defer func() { <-open }()
			ctx, cancel := context.WithTimeout(ctx, patience)
			defer cancel()
			_ = t.time(ctx, func() (string, error) { return p.read(ctx, daemon, key) }) // a failure is a result
		})
		return nil
	})
	reading.Wait()
	return t.total(), err
}

func (p Plan) read(ctx context.Context, daemon *client.Client, key string) (outcome string, err error) {
	it, err := daemon.Get(ctx, key, p.Scenario.Reads.Want)
	if refusal, ok := errors.AsType[*client.Refusal](err); ok && refusal.Cause == api.Absent {
		return string(api.Absent), nil
	} else if err != nil {
		return "", err
	}
	defer it.Close()
	_, err = io.Copy(io.Discard, it)
	return string(it.Source), err
}

func locate(ctx context.Context, daemon *client.Client) (geo.Point, bool) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	s, err := daemon.Status(ctx)
	if err != nil || s.GPS.Motion == nil {
		return geo.Point{}, false
	}
	return geo.Point{Lat: s.GPS.Motion.Lat, Lon: s.GPS.Motion.Lon}, true
}

// liveTrack is where a real node is now, on the scenario's ground. With no
// origin, its first fix is taken for the centre.
type liveTrack struct {
	locate func() (geo.Point, bool)
	origin *geo.Point
	pos    geo.Vec
}

func (l *liveTrack) At(clock.Time) (pos, velocity geo.Vec) {
	if fix, ok := l.locate(); ok {
		if l.origin == nil {
			l.origin = new(fix.Move(l.pos.Scale(-1)))
		}
		l.pos = l.origin.To(fix)
	}
	return l.pos, geo.Vec{}
}

func (l *liveTrack) MaxSpeed() float64 { return math.Inf(1) }

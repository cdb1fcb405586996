package trial

import (
	"fmt"
	"math"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/sim"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/lab/workload"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

// The speed of the machine must have no say in this comparison. So both sides
// finish each read or write before the next, and the frames that only timers
// cause are left out: receipts, probes, trains, repeats and beacons.
func TestRealDaemonsAgreeWithTheSimulator(t *testing.T) {
	t.Parallel()
	s := scripted(t)
	simulated, err := sim.Run(t.Context(), s, seed, sim.Watch{})
	bedtest.Must(t, err)
	receipt := wire.Overhead + len((&wire.Packet{HasReceipt: true}).Append(nil))
	simulated["messages"] -= simulated["messages_receipt"]
	simulated["bytes"] -= simulated["messages_receipt"] * float64(receipt)

	daemons := runInLockstep(t, s)
	for _, c := range []struct {
		metric    string
		tolerance float64
	}{
		{"reads", 0}, {"success", 0}, {"stale", 0}, {"hit_local", 0}, {"hit_remote", 0},
		// What shares a frame still depends a little on timing.
		{"messages_request", 0.02}, {"messages_reply", 0.02}, {"messages", 0.02}, {"bytes", 0.02},
	} {
		want, got := simulated[c.metric], daemons[c.metric]
		t.Logf("%s: %.3f simulated, %.3f on daemons", c.metric, want, got)
		if !(math.Abs(got-want) <= c.tolerance*want) {
			t.Errorf("%s differs by more than %g%%", c.metric, 100*c.tolerance)
		}
	}
}

// scripted returns a row of four nodes, and an item for each subset of them.
// The subset reads its item, reads it again, and once more after an update.
//
// Nearer nodes read first, so that no body crosses a link twice. A relay keeps
// passing pieces for a few seconds, and a second crossing would race with that.
func scripted(t *testing.T) *scenario.Scenario {
	const (
		nodes  = 4
		size   = 4 << 10
		warmUp = 40 * time.Second // past the first trains, and between two beacons
		gap    = 100 * time.Millisecond
	)
	var script scenario.Replay
	for i := range 1 + nodes {
		script.Hosts = append(script.Hosts, scenario.ReplayHost{
			Name: fmt.Sprint("host", i), AP: i == 0, CacheBytes: leastCache,
			Track: []mobility.Waypoint{{Pos: geo.Vec{East: 150 * float64(i)}}},
		})
	}
	at := clock.Time(warmUp)
	for round := range 3 {
		for subset := 1; subset < 1<<nodes; subset++ {
			key := fmt.Sprintf("item/%04b", subset)
			switch round {
			case 0:
				script.Items = append(script.Items, scenario.ReplayWrite{Key: key, Size: size})
			case 2:
				script.Writes = append(script.Writes, scenario.ReplayWrite{At: at, Key: key, Size: size})
				at = at.Add(gap)
			}
			for i := range nodes {
				if subset>>i&1 == 1 {
					script.Reads = append(script.Reads, scenario.ReplayRead{At: at, Host: 1 + i, Key: key})
					at = at.Add(gap)
				}
			}
		}
	}
	s, err := scenario.Replaying("row", &script, warmUp, time.Duration(at)-warmUp,
		scenario.Setting{Key: "radio.bit-rate", Value: "0"},       // simulated reads then take no time, and never overlap
		scenario.Setting{Key: "scheme.without", Value: "digests"}, // they ride on beacons
	)
	bedtest.Must(t, err)
	s.Database.Size = size
	return s
}

// runInLockstep plays a script on real daemons. It ignores the times, and begins
// each step when the last has ended.
func runInLockstep(t *testing.T, s *scenario.Scenario) measure.Metrics {
	ctx := t.Context()
	hosts, err := workload.Hosts(s, seed)
	bedtest.Must(t, err)
	run, err := newTrial(bedtest.Programs(t), s, seed)
	bedtest.Must(t, err)
	defer func() { bedtest.Must(t, run.mesh.Close()) }()
	bedtest.Must(t, run.build(ctx, hosts))
	for _, it := range s.Replay.Items {
		bedtest.Must(t, run.write(ctx, []string{it.Key}))
	}
	for _, node := range run.mesh.Nodes() {
		_, err := node.Await(bedtest.Context(t), func(s status.Status) bool { return s.Connected && s.Scheme != "" })
		bedtest.Must(t, err)
	}
	member, err := keys.LoadNode(run.mesh.Keys())
	bedtest.Must(t, err)
	meter := newMeter(member.Mesh)
	run.mesh.Intercept(meter.count)

	writes := s.Replay.Writes
	for _, read := range s.Replay.Reads {
		for len(writes) > 0 && writes[0].At < read.At {
			bedtest.Must(t, run.write(ctx, []string{writes[0].Key}))
			writes = writes[1:]
		}
		var reading errgroup.Group
		bedtest.Must(t, run.read(ctx, &reading, run.mesh.Nodes()[read.Host], time.Duration(read.At), []string{read.Key}))
		bedtest.Must(t, reading.Wait())
	}
	run.mesh.Intercept(nil)
	// The daemons have only just started. The simulated ones made their first reports in the warm-up.
	delete(meter.sent, wire.KindStatus.String())
	delete(meter.sent, wire.KindStatusAck.String())
	m := run.reads.Metrics(s.Duration)
	m.AddFrames(meter.sent, len(hosts), s.Duration)
	return m
}

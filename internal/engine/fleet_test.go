package engine_test

import (
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

// newFleet returns a rig whose nodes are devices, as daemons are.
func newFleet(t *testing.T) *rig {
	return newRigIn(t, world.Config{Seed: 1, Medium: medium.Defaults(), Settings: schemes.Defaults(), Fleet: true})
}

// record returns the AP's of a device, or the zero one.
func (r *rig) record(h *world.Host) fleet.Record {
	_, records := r.ap.Fleet()
	id := h.ID()
	if i := slices.IndexFunc(records, func(record fleet.Record) bool { return record.ID == id }); i >= 0 {
		return records[i]
	}
	return fleet.Record{}
}

func (r *rig) heardAgo(h *world.Host) time.Duration { return r.ap.Clock().Sub(r.record(h).Heard) }

// within looks ten times a second, which is cheaper than after each event.
func (r *rig) within(limit time.Duration, what string, done func() bool) time.Duration {
	r.t.Helper()
	began := r.Now()
	for ; !done(); r.Run(100 * time.Millisecond) {
		if r.Since(began) > limit {
			r.t.Fatalf("after %v it is not yet so that %s", limit, what)
		}
	}
	return r.Since(began)
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func every(hosts []*world.Host, is func(*world.Host) bool) func() bool {
	return func() bool { return !slices.ContainsFunc(hosts, func(h *world.Host) bool { return !is(h) }) }
}

// enrol makes members of nodes that are in reach.
func (r *rig) enrol(nodes ...*world.Host) {
	r.t.Helper()
	r.within(time.Minute, "all have asked to join", every(nodes, func(h *world.Host) bool { return r.record(h).Serial != 0 }))
	r.must(r.ap.Approve(nodes...))
	r.within(time.Minute, "all are members", every(nodes, func(h *world.Host) bool { return h.Device().State == roster.Member }))
}

// move takes a node elsewhere at once.
func (r *rig) move(h *world.Host, east, north float64) {
	h.SetTrack(at(east, north))
	r.Run(time.Millisecond)
}

func TestTheAPKnowsWhereEachDeviceIs(t *testing.T) {
	r := newFleet(t)
	nodes := r.chain(3)
	private := r.Add(world.Spec{Name: "private", Private: true, Track: at(0, 100)})
	r.enrol(append(nodes, private)...)
	for i, h := range nodes {
		record := r.record(h)
		if record.Name != h.Name || record.Position == nil || world.Origin.To(*record.Position).Sub(geo.Vec{East: 200 * float64(i+1)}).Len() > 1 {
			t.Errorf("%s is recorded as %+v", h.Name, record)
		}
	}
	if at := r.record(private).Position; at != nil {
		t.Errorf("a private position is recorded: %v", at)
	}
	r.move(nodes[2], 590, 55)
	r.within(time.Minute, "the move is known", func() bool { return world.Origin.To(*r.record(nodes[2]).Position).North > 50 })

	nodes[0].Kill()
	nodes[0].NoGPS = true
	nodes[0].Start()
	r.within(time.Minute, "the restart is known", func() bool { return r.record(nodes[0]).Serial.Starts() == 2 })
	r.Run(5 * time.Minute)
	if record := r.record(nodes[0]); record.Position == nil || r.ap.Clock().Sub(record.Located) < 5*time.Minute {
		t.Errorf("with no fix, want the last position and its true age: %+v", record)
	}
	nodes[0].Kill()
	nodes[0].Private = true
	nodes[0].Start()
	r.within(time.Minute, "the last position is forgotten", func() bool { return r.record(nodes[0]).Position == nil })
}

func TestIdleAndLostDevicesDiffer(t *testing.T) {
	r := newFleet(t)
	nodes := r.chain(4)
	r.enrol(nodes...)
	r.Run(time.Minute)
	clear(r.sent)
	for range 600 {
		r.Run(time.Second)
		for _, h := range nodes {
			if ago := r.heardAgo(h); ago > 50*time.Second {
				t.Fatalf("%s is idle, and was last heard %v ago", h.Name, ago)
			}
		}
	}
	if frames, waves := r.sent[wire.KindPulse]+r.sent[wire.KindStatus], 600/45+1; frames > waves*len(nodes) {
		t.Errorf("%d waves took %d frames on %d links", waves, frames, len(nodes))
	}
	nodes[3].Kill()
	r.within(2*time.Minute, "the last is lost", func() bool { return r.heardAgo(nodes[3]) > fleet.LostAfter })
}

func TestAStatusSaysWhatAPinHolds(t *testing.T) {
	r := newFleet(t)
	h := r.chain(2)[1]
	sum := func(key string) wire.Sum { return wire.Row{Meta: r.DB.Current(key)}.Sum() }
	holds := func(want wire.Sum) func() bool {
		return func() bool { return len(r.record(h).Pins) == 1 && r.record(h).Pins[0].Sum == want }
	}
	r.put("orders/a", 10)
	r.put("orders/b", 10)
	h.Pin("orders/")
	r.within(10*time.Second, "the pin is known", holds(sum("orders/a")^sum("orders/b")))
	r.put("orders/a", 10)
	r.DB.Write("orders/b", nil, nil)
	r.within(10*time.Second, "the change is known", holds(sum("orders/a")))
	r.Run(time.Minute)
	serial := r.record(h).Serial
	for range 10 {
		r.put("weather", 10)
		r.Run(20 * time.Second)
	}
	if now := r.record(h).Serial; now != serial {
		t.Errorf("changes to other keys took the serial from %v to %v", serial, now)
	}
}

func TestACourierBringsTheStatusesOfACamp(t *testing.T) {
	r := newFleet(t)
	near, far, courier := r.node(50, 0), r.node(50, 50), r.node(0, 50)
	r.enrol(near, far, courier)
	r.move(near, 3000, 0)
	r.move(far, 3200, 0)
	r.Run(10 * time.Minute)
	r.move(courier, 2800, 0)
	r.Run(time.Minute)
	r.move(courier, 1500, 0)
	r.Run(20 * time.Minute)
	r.move(courier, 200, 0)
	r.within(15*time.Second, "the camp is heard of", every([]*world.Host{near, far}, func(h *world.Host) bool { return r.record(h).Carried }))
	for _, h := range []*world.Host{near, far} {
		record, ago := r.record(h), r.heardAgo(h)
		if record.Courier != courier.Addr || ago < 20*time.Minute || ago > 24*time.Minute || world.Origin.To(*record.Position).East < 2999 {
			t.Errorf("%s was heard %v ago: %+v", h.Name, ago, record)
		}
	}
	r.Run(time.Minute)
	for _, table := range courier.Engine.Tables() {
		if table.Name == "carried statuses" && table.Size > 0 || r.record(courier).Carried {
			t.Errorf("back at the base, the courier has %+v and is recorded as %+v", table, r.record(courier))
		}
	}
}

func TestACourierBringsTheSetup(t *testing.T) {
	r := newFleet(t)
	camp, courier, pending := r.node(50, 0), r.node(0, 50), r.node(50, 50)
	r.enrol(camp, courier)
	r.move(camp, 3000, 0)
	r.Run(time.Minute)
	r.must(r.ap.ChangeFleet(roster.Fleet{Roster: roster.Roster{Edited: 1}, Setup: []byte("pins")}))
	has := func(h *world.Host) func() bool {
		return func() bool { return string(h.Disk.SavedFleet().Setup) == "pins" }
	}
	r.within(2*time.Second, "the courier has it", has(courier))
	r.move(courier, 2900, 0)
	r.within(10*time.Second, "the camp has it", has(camp))
	if has(pending)() {
		t.Error("a pending device has taken the set-up")
	}
	r.must(r.ap.Approve(pending))
	r.within(2*time.Second, "the new member has it", has(pending))
}

func TestAClonedCardGetsKeysOfItsOwn(t *testing.T) {
	for _, cloneFirst := range []bool{false, true} {
		r := newFleet(t)
		original, clone := r.node(100, 0), r.node(0, 100)
		clone.Kill()
		r.enrol(original)
		id := original.ID()
		original.Stop()
		clone.Disk.CopyOf(&original.Disk)
		order := []*world.Host{original, clone}
		if cloneFirst {
			slices.Reverse(order)
		}
		for _, h := range order {
			h.Start()
			r.Run(time.Minute)
		}
		if original.ID() != id || clone.Device().State != roster.Pending || r.record(clone).Address != clone.Addr || r.record(original).Address != original.Addr {
			t.Errorf("with the clone first %t, the original is %+v and the clone %+v", cloneFirst, r.record(original), r.record(clone))
		}
	}
}

func TestRestartsAndOldCardsAreNotTakenForClones(t *testing.T) {
	r := newFleet(t)
	h := r.node(100, 0)
	r.enrol(h)
	id, image := h.ID(), world.Disk{}
	image.CopyOf(&h.Disk)
	for i := range 12 {
		h.Kill()
		if i%4 == 3 {
			h.Disk.CopyOf(&image)
		}
		h.Start()
		serial := r.record(h).Serial
		r.within(10*time.Second, "the new run is heard", func() bool { return r.record(h).Serial.Starts() > serial.Starts() })
	}
	if h.ID() != id {
		t.Error("the device has made new keys")
	}
}

// A relay holds back no more than it drops: it cannot make a dead device look alive.
func TestReplayedStatusesAndPulsesShowNoLife(t *testing.T) {
	r := newFleet(t)
	nodes := r.chain(2)
	var recorded [][]byte
	replaying := 0
	r.rewrite(func(from *world.Host, _ wire.Addr, m wire.Message) wire.Message {
		switch kind := wire.KindOf(m); {
		case from == nodes[1] && (kind == wire.KindStatus || kind == wire.KindPulse):
			recorded = append(recorded, wire.Append(nil, m))
		case from == nodes[0] && kind == wire.KindPulse && nodes[1].Engine == nil:
			old, _ := wire.Parse(recorded[replaying%len(recorded)])
			if pulse, ok := old[0].(*wire.Pulse); ok && replaying%2 == 0 {
				pulse.Count += 100
			}
			replaying++
			return old[0]
		}
		return m
	})
	r.enrol(nodes...)
	r.Run(3 * time.Minute)
	nodes[1].Kill()
	r.Run(10 * time.Minute)
	if ago := r.heardAgo(nodes[1]); ago < 10*time.Minute || replaying < len(recorded) {
		t.Errorf("after %d replays of %d messages, it was heard %v ago", replaying, len(recorded), ago)
	}
}

// grid adds 100 nodes round the AP, with so many metres between them.
func (r *rig) grid(gap float64) (nodes []*world.Host) {
	for i := range 100 {
		nodes = append(nodes, r.node((float64(i%10)-4.5)*gap, (float64(i/10)-4.5)*gap))
	}
	return nodes
}

// busy runs for d, and returns the airtime of all frames everywhere, as a share of that.
func (r *rig) busy(d time.Duration) float64 {
	var airtime time.Duration
	r.Medium.Observe = func(t medium.Transmission) { airtime += t.Airtime }
	r.Run(d)
	return airtime.Seconds() / d.Seconds()
}

// hundredDevices lets them rest, kills one, and then revokes that. It returns the share of the channel that the fleet
// adds, how long the one took to be shown as lost, and how long the new key took to reach all the others.
func hundredDevices(t testing.TB, seed uint64, radio medium.Config, gap float64) (added float64, lost, spread time.Duration) {
	const settling, rest = 5 * time.Minute, 15 * time.Minute // in which each device makes one status
	cfg := world.Config{Seed: seed, Medium: radio, Settings: schemes.Defaults()}
	without := newRigIn(t, cfg)
	without.grid(gap)
	without.Run(settling)

	cfg.Fleet = true
	r := newRigIn(t, cfg)
	nodes := r.grid(gap)
	r.Run(time.Minute)
	r.enrol(nodes...)
	r.Run(settling - time.Duration(r.Now()))
	added = r.busy(rest) - without.busy(rest)

	// The worst time to die is just after a pulse.
	dead, others := nodes[0], nodes[1:]
	r.within(time.Minute, "a pulse has come", func() bool { return r.heardAgo(dead) < time.Second })
	dead.Kill()
	lost = r.within(5*time.Minute, "a node is shown as lost", func() bool {
		_, records := r.ap.Fleet()
		silent := slices.DeleteFunc(records, func(record fleet.Record) bool { return r.ap.Clock().Sub(record.Heard) <= fleet.LostAfter })
		if len(silent) > 0 && silent[0].Address != dead.Addr {
			t.Fatalf("%s is in reach, and is shown as lost", silent[0].Name)
		}
		return len(silent) > 0
	})
	r.revoke(dead)
	return added, lost, r.within(5*time.Minute, "all have the key", every(others, r.hasKey))
}

func TestAHundredDevices(t *testing.T) {
	t.Parallel()
	added, lost, spread := hundredDevices(t, 1, medium.Defaults(), 110)
	if added >= 0.01 || lost > 2*time.Minute || spread > 10*time.Second {
		t.Errorf("the fleet adds %.2f%% of the channel, a node is lost after %v, and a key spreads in %v", 100*added, lost, spread)
	}
}

// Each iteration is a seed, from 101 on, and the figures are the worst of them. They are in virtual time.
func BenchmarkAHundredDevices(b *testing.B) {
	for _, c := range []struct {
		name  string
		radio medium.Config
		gap   float64
	}{{"field", medium.Defaults(), 110}, {"fading", medium.Config{Model: medium.Fading}, 80}, {"crowd", medium.Defaults(), 10}} {
		b.Run(c.name, func(b *testing.B) {
			var percent, lostAfter, keyAfter float64
			for seed := uint64(101); b.Loop(); seed++ {
				added, lost, spread := hundredDevices(b, seed, c.radio, c.gap)
				percent, lostAfter, keyAfter = max(percent, 100*added), max(lostAfter, lost.Seconds()), max(keyAfter, spread.Seconds())
			}
			b.ReportMetric(percent, "%-of-channel")
			b.ReportMetric(lostAfter, "s-to-lost")
			b.ReportMetric(keyAfter, "s-to-new-key")
		})
	}
}

package engine_test

import (
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// hasKey reports whether h has saved the key that the AP uses now.
func (r *rig) hasKey(h *world.Host) bool {
	return string(h.Disk.SavedFleet().Key) == string(r.ap.Disk.SavedFleet().Key) && h.Device().HasKey
}

func (r *rig) revoke(h *world.Host) {
	r.t.Helper()
	r.must(r.ap.Revoke(h))
	r.Run(time.Millisecond)
}

// wantShutOut checks that h cannot read a new item, which its neighbour can.
func (r *rig) wantShutOut(h, neighbour *world.Host) {
	r.t.Helper()
	body := r.put("secret", 10)
	r.check(neighbour.Get("secret", strong), body, "")
	if o := h.Get("secret", anyStale); o.Err == nil && string(o.Body) == string(body) {
		r.t.Fatalf("%s reads what was written after it was shut out", h.Name)
	}
}

func TestARevocationBreaksNoRoute(t *testing.T) {
	r := newFleet(t)
	nodes, lost := r.chain(5), r.node(200, 100)
	r.enrol(append(nodes, lost)...)
	r.Run(time.Minute)
	changes := nodes[4].Engine.Status().Counters.RouteChanges
	r.revoke(lost)
	r.within(3*time.Second, "all have the key", every(nodes, r.hasKey))
	r.wantShutOut(lost, nodes[4])
	if now := nodes[4].Engine.Status().Counters.RouteChanges; now != changes {
		t.Errorf("the route has changed %d times", now-changes)
	}
	o := lost.Get("secret", strong)
	r.refused(o, fresh.NoRoute)
	if !strings.Contains(o.Err.Error(), "revoked") {
		t.Errorf("the revoked device says: %v", o.Err)
	}
	r.within(10*time.Second, "the AP knows who has the key", every(nodes, func(h *world.Host) bool { return r.record(h).Edition.Revoked == 1 }))
}

func TestAnyMemberBringsAnotherThroughSeveralKeys(t *testing.T) {
	r := newFleet(t)
	away, courier, first, second := r.node(50, 0), r.node(0, 50), r.node(50, 50), r.node(-50, 0)
	r.enrol(away, courier, first, second)
	r.move(away, 3000, 0)
	for _, lost := range []*world.Host{first, second} {
		r.revoke(lost)
		r.Run(time.Minute)
	}
	body := r.put("orders", 10)
	r.check(courier.Get("orders", strong), body, "")
	r.Run(world.WriteBehind)
	courier.Reboot()
	r.move(courier, 2900, 0)
	r.within(10*time.Second, "the key has come", func() bool { return r.hasKey(away) })
	r.Run(5 * time.Second)
	r.check(away.Get("orders", anyStale), body, fresh.Peer)
}

func TestAfterARevocationMeshKeyOnlyAsksToJoin(t *testing.T) {
	r := newFleet(t)
	nodes, lost, pending := r.chain(2), r.node(0, 100), r.node(400, 100)
	r.enrol(nodes[0], nodes[1], lost)
	r.revoke(lost)
	r.Run(10 * time.Second)
	r.wantShutOut(pending, nodes[1])

	// The thief writes the card afresh, and takes another member's name.
	lost.Kill()
	lost.Disk.Wipe()
	lost.Name = nodes[0].Name
	lost.Start()
	newcomer := r.node(600, 0)
	asks := func(h *world.Host) bool { return r.record(h).Serial != 0 && !r.record(h).Keyed }
	r.within(15*time.Second, "all have asked to join", every([]*world.Host{lost, newcomer, pending}, asks))
	r.wantShutOut(lost, nodes[0])
	r.wantShutOut(newcomer, nodes[1])

	r.must(r.ap.Approve(newcomer))
	r.within(5*time.Second, "the newcomer has the key", func() bool { return r.hasKey(newcomer) })
	r.settle(newcomer)
	r.wantShutOut(pending, newcomer)
}

// The thief's own program ignores the roster, asks for the key in each member's name, and sends its reads through the door.
func TestNothingGetsThroughTheDoor(t *testing.T) {
	r := newFleet(t)
	member, thief := r.node(100, 0), r.node(100, 100)
	r.enrol(member, thief)
	var theirs wire.DeviceKeys
	var said []wire.Kind
	r.rewrite(func(from *world.Host, to wire.Addr, m wire.Message) wire.Message {
		switch join, isJoin := m.(*wire.Join); {
		case isJoin && from == member:
			theirs = join.Device
		case isJoin && r.Now()%2 == 0:
			return &wire.Request{Key: "secret", Nonce: 1, Push: true, MaxLag: wire.Forever}
		case isJoin:
			join.Device = theirs
		case wire.KindOf(m) == wire.KindJoinReply && to == thief.Addr:
			m.(*wire.JoinReply).Rosters = nil
		}
		return m
	})
	r.revoke(thief)
	r.put("secret", 10)
	r.within(5*time.Second, "the member has the key", func() bool { return r.hasKey(member) })
	r.OnEffect = func(h *world.Host, e engine.Effect) {
		if s, ok := e.(engine.Send); ok && h != thief && r.Keys.For(h.Addr, s.To, s.Frame) != seal.Key(h.Disk.SavedFleet().Key) {
			said = append(said, s.Kind)
		}
	}
	r.Run(3 * time.Minute)
	r.wantShutOut(thief, member)
	replies := 0
	for _, kind := range said {
		switch kind {
		case wire.KindJoinReply:
			replies++
		case wire.KindRosterOffer, wire.KindChallenge, wire.KindReceipt:
		default:
			t.Fatalf("a %v was sent under a key that the thief has", kind)
		}
	}
	if replies == 0 || thief.Disk.SavedFleet().Key != nil {
		t.Errorf("after %d replies the thief has the key %x", replies, thief.Disk.SavedFleet().Key)
	}
}

// replaceGateway gives the AP a new disk, and the database of a backup.
func (r *rig) replaceGateway(b world.Backup) {
	r.ap.Kill()
	r.ap.Disk.Wipe()
	r.DB.Restore(b, r.ap)
	r.ap.Start()
	r.Run(time.Millisecond)
}

func TestARestoredGatewayLearnsFromTheFirstMember(t *testing.T) {
	r := newFleet(t)
	early, lost := r.node(100, 0), r.node(0, 100)
	r.enrol(early, lost)
	backup := r.DB.Backup()
	late := r.node(-100, 0)
	r.enrol(late)
	lost.Kill()
	r.revoke(lost)
	r.Run(5 * time.Second)
	late.Kill()
	r.replaceGateway(backup)
	r.within(2*time.Second, "the AP knows again", func() bool {
		f, _ := r.ap.Fleet()
		return f.StateOf(lost.ID()) == roster.Revoked && f.StateOf(late.ID()) == roster.Member
	})
	lost.Start()
	late.Start()
	r.settle(early, late)
	r.wantShutOut(lost, late)
}

func TestRevocationsThatKnewNothingOfEachOtherAreMerged(t *testing.T) {
	r := newFleet(t)
	near, party, first, second := r.node(200, 0), r.node(0, 50), r.node(0, 100), r.node(0, -100)
	r.enrol(near, party, first, second)
	backup := r.DB.Backup()
	for _, h := range []*world.Host{near, first, second} {
		h.Kill()
	}
	r.revoke(first)
	r.Run(5 * time.Second)
	r.move(party, 3000, 0)
	r.replaceGateway(backup)
	r.revoke(second)
	for _, h := range []*world.Host{near, first, second} {
		h.Start()
	}
	r.Run(time.Minute)
	r.move(party, 400, 0)
	r.within(15*time.Second, "the AP knows of both", func() bool {
		f, _ := r.ap.Fleet()
		return len(f.Revoked) == 2
	})
	r.within(5*time.Second, "the members have the key", every([]*world.Host{near, party}, r.hasKey))
	r.settle(near, party)
	r.wantShutOut(first, party)
	r.wantShutOut(second, party)
}

// roadside puts a server and two cells, at 1 and 2 km, in place of the gateway.
func (r *rig) roadside() []*world.Host {
	r.ap.Kill()
	r.ap.Front(r.NewDatabase("unused"))
	cells := []*world.Host{
		r.Add(world.Spec{Name: "near", AP: true, Role: wire.Roadside, Track: at(0, 1000)}),
		r.Add(world.Spec{Name: "far", AP: true, Role: wire.Roadside, Track: at(0, 2000)}),
	}
	backhaul := world.DefaultBackhaul()
	backhaul.GFAs = 1
	r.ap = r.AddBackhaul(backhaul).Server
	return cells
}

func TestARoadsideAPIsADeviceToo(t *testing.T) {
	r := newFleet(t)
	cells := r.roadside()
	vehicle, lost := r.node(100, 1000), r.node(0, 1100)
	r.enrol(cells[0], cells[1], vehicle, lost)
	r.revoke(lost)
	r.revoke(cells[1])
	r.within(5*time.Second, "the cell and the vehicle have the key", every([]*world.Host{cells[0], vehicle}, r.hasKey))
	r.wantShutOut(lost, vehicle)
	if r.hasKey(cells[1]) {
		t.Error("the stolen AP has the key")
	}
}

package engine_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

var onetrip = schemes.Settings{Scheme: "onetrip"}

// readersOnly is for tests that decide who holds an item.
var readersOnly = schemes.Settings{Scheme: "onetrip", Without: "keeping"}

// gossip is long enough for neighbours to have told each other what they hold.
const gossip = 2 * time.Minute

func TestAMissIsOneRoundTripFromTheNearestValidHolder(t *testing.T) {
	const hops, size = 4, 10 << 10
	m := newMesh(t, readersOnly)
	n := m.chain(hops)
	for name, c := range map[string]struct {
		old, valid []*world.Host
		hops       int
	}{
		"ap": {nil, nil, hops}, "nearest": {nil, n[:3], 1}, "past an old copy": {n[2:3], n[1:2], 2}, "all old": {n, nil, hops},
	} {
		m.hold(name, c.old...)
		body := m.put(name, size)
		for _, h := range c.valid {
			m.check(h.Get(name, strong), body, "")
		}
		m.Run(lull)
		if o := m.read(n[hops-1], name, body, "", 1); o.Hops != c.hops {
			t.Errorf("%s: the body came %d hops, want %d", name, o.Hops, c.hops)
		}
		m.wantSaid(hops, `\w  request`)
		m.wantSaid(hops, "  ack")
		m.wantSaid(0, "  confirm")
		m.wantSaid(c.hops*wire.Pieces(size), "  reply")
	}
}

func TestAHolderBesideThePath(t *testing.T) {
	for name, c := range map[string]struct {
		between func(m *mesh, holder *world.Host)
		source  fresh.Source
	}{
		"supplies the body":    {func(*mesh, *world.Host) {}, fresh.Peer},
		"holds an old copy":    {func(m *mesh, _ *world.Host) { m.hold("k") }, fresh.AP},
		"has died since":       {func(_ *mesh, holder *world.Host) { holder.Kill() }, fresh.AP},
		"has evicted it since": {func(m *mesh, holder *world.Host) { m.hold("other", holder) }, fresh.AP},
	} {
		for _, beside := range []int{3, 4} {
			t.Run(fmt.Sprint("of n", beside, " ", name), func(t *testing.T) {
				m := newMesh(t, readersOnly)
				reader := m.chain(4)[3]
				holder := m.Add(world.Spec{Name: "holder", Track: at(200*float64(beside), 200), CacheItems: 1})
				m.settle(holder)
				m.hold("k", holder)
				m.Run(gossip)
				c.between(m, holder)
				if o := reader.Get("k", byScheme); o.Err != nil || o.Meta != m.DB.Current("k") || o.Source != c.source {
					t.Fatalf("got %+v", o)
				}
			})
		}
	}
}

func TestNeighboursLearnALargeCacheInSlices(t *testing.T) {
	m := newMesh(t, readersOnly)
	reader := m.chain(2)[1]
	const items = 300
	for i := range items {
		m.put(fmt.Sprint(i), 20)
	}
	holder := m.node(400, 200)
	m.settle(holder)
	m.hush()
	for i := range items {
		holder.Get(fmt.Sprint(i), byScheme)
	}
	m.Run(time.Second)
	if m.count(`^n3 > \*  holdings`) < items/20 {
		t.Error("a run of new copies is not told at once")
	}
	// What the reader has heard so far, it forgets.
	reader.Reboot()
	m.Run(5 * gossip)
	for i := range items {
		if o := reader.Get(fmt.Sprint(i), byScheme); o.Source != fresh.Peer {
			t.Fatalf("item %d: got %+v", i, o)
		}
	}
}

func TestEachPartOfOnetripCanBeSwitchedOff(t *testing.T) {
	for part, mark := range map[string]string{
		"push": "  ack .* pushed", "holders": "copy=v1@1", "digests": "  holdings", "changes": " changes=",
	} {
		for _, without := range []string{"", part} {
			m := newMesh(t, schemes.Settings{Scheme: "onetrip", Without: without})
			n := m.chain(6)
			body := m.hold("k", n[4])
			m.Run(gossip)
			m.check(n[5].Get("k", byScheme), body, fresh.Peer)
			if used := m.count(mark) > 0; used != (without == "") {
				t.Errorf("without %q, %s is used: %v", without, part, used)
			}
		}
	}
}

// tiles has h cache 20 items.
func (m *mesh) tiles(h *world.Host) (keys []string, bodies [][]byte) {
	for i := range 20 {
		keys = append(keys, fmt.Sprint("tile/", i))
		bodies = append(bodies, m.hold(keys[i], h))
	}
	return keys, bodies
}

func TestABurstOfCachedKeysSharesTrips(t *testing.T) {
	m := newMeshOn(t, medium.Defaults(), onetrip)
	n := m.chain(3)[2]
	keys, bodies := m.tiles(n)
	burst := func(gap time.Duration, most int) {
		t.Helper()
		m.hush()
		for i, o := range m.readAll(n, keys, gap) {
			m.check(o, bodies[i], "")
		}
		if got := m.count("^n3 > n2  request"); got < 1 || got > most {
			t.Errorf("%d requests, want from 1 to %d", got, most)
		}
	}
	burst(0, 1)
	// Those that begin after the first request has left cannot use its answer.
	burst(50*time.Microsecond, 2)
	bodies[7] = m.put(keys[7], 100)
	burst(0, 2)
}

func TestOneTripMakesTheWholeCacheYoung(t *testing.T) {
	m := newMesh(t, onetrip)
	n := m.chain(2)[1]
	keys, bodies := m.tiles(n)
	bodies[3] = m.put(keys[3], 100)
	m.Run(time.Hour)
	m.hold("any", n)
	m.hush()
	for i, key := range keys {
		m.check(n.Get(key, fresh.Directives{MaxAge: fresh.Within(2 * lull)}), bodies[i], "")
	}
	m.wantSaid(1, "^n2 > n1  request")
}

func TestMoreChangesThanAProofListsHideNone(t *testing.T) {
	m := newMesh(t, onetrip)
	n := m.chain(1)[0]
	keys, bodies := m.tiles(n)
	bodies[5] = m.put(keys[5], 100)
	for i := range 500 {
		m.put(fmt.Sprint(i), 1)
	}
	m.Run(time.Second)
	listed := 0
	m.rig.rewrite(func(_ *world.Host, _ wire.Addr, msg wire.Message) wire.Message {
		if ack, ok := msg.(*wire.Ack); ok && ack.Changes != nil {
			listed += len(ack.Changes.List)
		}
		return msg
	})
	for i, o := range m.readAll(n, keys, 0) {
		m.check(o, bodies[i], "")
	}
	if listed > 0 {
		t.Errorf("%d of the changes were listed, though no part of them can renew a copy", listed)
	}
}

// The database may show a write to others before the AP hears that it is done.
func TestASharedTripDoesNotVouchForAWriteInProgress(t *testing.T) {
	m := newMesh(t, onetrip)
	n := m.chain(1)[0]
	m.hold("other", n)
	m.hold("k", n)
	m.ap.Disk.Delay = func() time.Duration { return 10 * time.Second }
	body, written := []byte("new"), false
	m.DB.Write("k", body, func(item.Meta, error) { written = true })
	m.ap.Disk.Delay = nil
	m.Run(6 * time.Second)
	m.check(m.readAll(n, []string{"other", "k"}, 0)[1], body, fresh.AP)
	if written {
		t.Error("the write was no longer in progress")
	}
}

func TestConcurrentReadsShareOneTransfer(t *testing.T) {
	const size = 200 << 10
	m := newMeshOn(t, medium.Config{BitRate: 11e6}, onetrip)
	readers := []*world.Host{m.chain(2)[1], m.node(200, 200)}
	m.settle(readers...)
	body, left := m.put("k", size), 0
	m.hush()
	for i := range 10 {
		left++
		m.After(time.Duration(i)*time.Millisecond, func() {
			readers[i%2].Read("k", byScheme, func(o world.Outcome) { m.check(o, body, ""); left-- })
		})
	}
	if !m.Await(time.Minute, func() bool { return left == 0 }) {
		t.Fatalf("%d reads never ended", left)
	}
	for _, hop := range []string{"ap > n1", "n1 > n2", "n1 > n3"} {
		if got, once := m.count(hop+"  reply"), wire.Pieces(size); got < once || got > once*5/4 {
			t.Errorf("%s carried %d pieces of a body of %d", hop, got, once)
		}
	}
}

func TestALargeTransferDoesNotStarveSmallReads(t *testing.T) {
	m := newMeshOn(t, medium.Defaults(), onetrip)
	n := m.chain(3)
	large := m.put("large", 2<<20)
	var o *world.Outcome
	n[2].Read("large", byScheme, func(done world.Outcome) { o = &done })
	var slowest time.Duration
	for i := range 9 {
		m.Run(time.Second)
		key := fmt.Sprint("small", i)
		body := m.put(key, 3000)
		slowest = max(slowest, took(m.check(n[i%3].Get(key, byScheme), body, fresh.AP)))
	}
	if o != nil {
		t.Fatal("the large read ended too soon to be in the way")
	}
	m.Await(5*time.Minute, func() bool { return o != nil })
	m.check(*o, large, fresh.AP)
	if slowest > took(*o)/25 {
		t.Errorf("a small read took %v beside a large one of %v", slowest, took(*o))
	}
}

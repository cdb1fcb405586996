package engine_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

// airBytes returns the bytes of the frames that do makes the hosts send: all, or those of one.
func (r *rig) airBytes(do func(), only ...*world.Host) (n int) {
	before := r.OnEffect
	defer func() { r.OnEffect = before }()
	r.OnEffect = func(h *world.Host, e engine.Effect) {
		if s, ok := e.(engine.Send); ok && (len(only) == 0 || h == only[0]) {
			n += len(s.Frame)
		}
		before(h, e)
	}
	do()
	r.Run(100 * time.Millisecond)
	return n
}

func (r *rig) store(key string, body []byte) []byte {
	r.t.Helper()
	if _, err := r.DB.Put(key, body); err != nil {
		r.t.Fatal(err)
	}
	return body
}

func (r *rig) stations(size int) (text []byte) {
	rng := r.Rand("stations", size)
	for len(text) < size {
		text = fmt.Appendf(text, `{"station": %d, "wind": %d, "at": [%.5f, %.5f]},`+"\n", len(text), rng.IntN(90), 46+rng.Float64(), 8+rng.Float64())
	}
	return text[:size]
}

func edited(body []byte, at int) []byte {
	return slices.Concat(body[:at], []byte("closed for the winter"), body[at+5:])
}

func gzipped(body []byte) int {
	var b bytes.Buffer
	z := gzip.NewWriter(&b)
	_, _ = z.Write(body)
	_ = z.Close()
	return b.Len()
}

func (r *rig) checkRange(h *world.Host, key string, want fresh.Directives, body []byte, offset, length int64) {
	r.t.Helper()
	r.check(h.GetRange(key, want, item.Range{Offset: offset, Length: length}), body[offset:][:length], "")
}

func TestTextTravelsCompressedInOneRoundTripIfItIsSmall(t *testing.T) {
	for _, size := range []int{10_000, wire.MaxChunk, wire.MaxChunk + 1, 300_000} {
		r := newRig(t, 1, schemes.Default)
		far := r.chain(2)[1]
		body := r.store("k", r.stations(size))
		used := r.airBytes(func() { r.check(far.Get("k", strong), body, fresh.AP) })
		if ratio := float64(used) / 2 / float64(gzipped(body)); ratio > 1.4 || size <= wire.MaxChunk && r.sent[wire.KindConfirm] > 0 {
			t.Errorf("%d bytes took %.2f of their gzip size a hop, and %d confirms", size, ratio, r.sent[wire.KindConfirm])
		}
		r.check(far.Get("k", ownCopy), body, fresh.Local)
	}
}

func TestAnEditMovesLittleUnderEveryScheme(t *testing.T) {
	everyCachingScheme(t, func(r *rig) {
		h := r.chain(1)[0]
		for key, body := range map[string][]byte{"text": r.store("text", r.stations(300_000)), "noise": r.put("noise", 1<<20)} {
			r.check(h.Get(key, strong), body, fresh.AP)
			body = r.store(key, edited(body, len(body)/3))
			if used := r.airBytes(func() { r.check(h.Get(key, strong), body, "") }); used > len(body)*4/100 {
				r.t.Errorf("an edit of %d bytes of %s moved %d", len(body), key, used)
			}
		}
	})
}

func TestAPeerSuppliesAnEditAndItemsShareTheirChunks(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	nodes := r.chain(2)
	body := r.put("a", 1<<20)
	r.check(nodes[1].Get("a", strong), body, fresh.AP)
	body = r.store("a", edited(body, 500_000))
	r.check(nodes[0].Get("a", strong), body, fresh.AP)
	r.Run(time.Minute)
	var fromAP int
	all := r.airBytes(func() { fromAP = r.airBytes(func() { r.check(nodes[1].Get("a", strong), body, fresh.Peer) }, r.ap) })
	if all > len(body)*4/100 || fromAP > wire.PieceLen {
		t.Errorf("the update took %d bytes, %d of them from the AP", all, fromAP)
	}

	// On the disk, items share whole bundles.
	body = r.put("a", 6<<20)
	r.check(nodes[0].Get("a", strong), body, fresh.AP)
	held := nodes[0].Engine.Status().Store.Bytes
	other := r.store("b", slices.Concat([]byte("a new preface"), body))
	used := r.airBytes(func() { r.check(nodes[0].Get("b", strong), other, "") })
	if grown := nodes[0].Engine.Status().Store.Bytes - held; used > len(body)/100 || grown > int64(len(body))/3 {
		t.Errorf("a second item took %d bytes of air and %d of cache", used, grown)
	}
}

func TestRangesOfAnItemLargerThanTheCache(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	h := r.Add(world.Spec{Name: "n1", Track: at(200, 0), CacheBytes: 1 << 20})
	other := r.node(400, 0)
	r.settle(h, other)
	body, starts := r.put("map", 6<<20), []int64{0, 777_777, 3 << 20, 6<<20 - 30_000}
	readAll := func(h *world.Host, want fresh.Directives) {
		t.Helper()
		for _, start := range starts {
			r.checkRange(h, "map", want, body, start, 30_000)
		}
	}
	if used := r.airBytes(func() { readAll(h, strong) }); used > 3*30_000*len(starts) {
		t.Errorf("%d ranges of 30 kB took %d bytes", len(starts), used)
	}
	r.check(h.GetRange("map", strong, item.Range{Offset: -100}), body[len(body)-100:], fresh.Local)
	r.check(h.GetRange("map", strong, item.Range{Offset: 1 << 30}), nil, "")
	if listed := h.Node().List("", "", 10); len(listed) > 0 {
		t.Errorf("an item that is held in part is listed: %+v", listed)
	}

	r.Run(2 * time.Second)
	h.Reboot()
	r.cutOff(h, other)
	readAll(h, anyStale)
	readAll(other, anyStale) // from its neighbour on the island
	r.refused(h.GetRange("map", anyStale, item.Range{Offset: 2 << 20, Length: 10}), fresh.NoRoute)
	r.refused(h.Get("map", anyStale), fresh.NoRoute)
	r.refused(h.Get("map", ownCopy), fresh.NotCached)
}

func TestAReadLongerThanTheCacheStreamsAndSparesTheRest(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	h := r.Add(world.Spec{Name: "n1", Track: at(200, 0), CacheBytes: 1 << 20})
	r.settle(h)
	tile, body := r.put("tile", 20_000), r.put("film", 3<<20)
	r.check(h.Get("tile", strong), tile, fresh.AP)
	var o world.Outcome
	used := r.airBytes(func() { o = r.check(h.Get("film", strong), body, fresh.AP) })
	if first := o.Answered.Sub(o.Began); first > took(o)/10 || used > len(body)*108/100 {
		t.Errorf("the first bytes came after %v of %v, and all took %d", first, took(o), used)
	}
	r.check(h.Get("tile", ownCopy), tile, fresh.Local)
}

func TestADownloadResumesAfterARestartOfEitherEnd(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	h := r.chain(1)[0]
	body := r.put("map", 2<<20)
	used := r.airBytes(func() {
		h.Read("map", strong, func(world.Outcome) {})
		r.Run(5 * time.Second)
		h.Reboot()
		r.settle(h)
		r.After(2*time.Second, func() {
			r.ap.Kill()
			r.ap.Start()
		})
		r.check(h.Get("map", strong), body, fresh.AP)
	})
	// A crash loses the last second of writes.
	if used > len(body)*125/100 {
		t.Errorf("%d bytes took %d", len(body), used)
	}
}

func TestAnItemThatKeepsChangingArrivesInOneVersion(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	far := r.chain(2)[1]
	first := r.put("radar", 1<<20)
	for i := range 20 {
		r.After(time.Duration(i+1)*time.Second, func() { r.DB.Write("radar", slices.Concat(first[i+1:], first[:i+1]), nil) })
	}
	r.check(far.Get("radar", strong), first, fresh.AP)
}

func TestAnAnswerWhoseVersionHasGoneEnds(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	near := r.chain(1)[0]
	r.put("radar", 8<<20)
	pieces := 0
	r.rewrite(func(_ *world.Host, _ wire.Addr, m wire.Message) wire.Message {
		piece, ok := m.(*wire.Reply)
		if ok {
			pieces++
		}
		if ok && pieces > 1000 {
			return &wire.Gone{Tag: piece.Tag, Replaced: true}
		}
		return m
	})
	var outcome *world.Outcome
	near.Read("radar", strong, func(o world.Outcome) { outcome = &o })
	if !r.Await(time.Minute, func() bool { return outcome != nil }) {
		t.Fatal("the read still asks for chunks")
	}
	r.refused(*outcome, fresh.Timeout)
}

// Past what streams may keep in memory, chunks are left to the cache. Where a pin has
// most of that, each would evict the last.
func TestReadersThatStallStopTheirTraffic(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	h := r.Add(world.Spec{Name: "n1", Track: at(200, 0), CacheBytes: 1_200_000})
	r.settle(h)
	h.Pin("map")
	body := r.put("map", 800_000)
	r.check(h.Get("map", strong), body, fresh.AP)
	for i := range 10 {
		key := fmt.Sprint("film", i)
		r.put(key, 1<<20)
		h.Handle(engine.Read{ID: engine.ReadID(1000 + i), Key: key, Want: strong}) // and nobody ever pulls
	}
	r.Run(2 * time.Minute)
	pieces := 0
	r.rewrite(func(_ *world.Host, _ wire.Addr, m wire.Message) wire.Message {
		if _, ok := m.(*wire.Reply); ok {
			pieces++
		}
		return m
	})
	r.Run(10 * time.Second)
	if pieces > 0 {
		t.Errorf("%d pieces were sent to readers that stalled two minutes ago", pieces)
	}
}

func TestACompleteCopyOutlivesHalfOfTheNext(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	h := r.chain(1)[0]
	old := r.put("map", 300_000)
	r.check(h.Get("map", strong), old, fresh.AP)
	body := r.put("map", 2<<20)
	r.checkRange(h, "map", strong, body, 1<<20, 1000)
	r.After(3*time.Second, r.ap.Kill)
	r.check(h.Get("map", fresh.Directives{StaleIfError: fresh.Within(time.Hour)}), old, fresh.Local)
}

func TestManyReadersOfASmallCacheAllGetTheirBodies(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	h := r.Add(world.Spec{Name: "n1", Track: at(200, 0), CacheBytes: 40_000})
	r.settle(h)
	body, left := r.put("map", 300_000), 300
	for range left {
		h.Read("map", strong, func(o world.Outcome) {
			r.check(o, body, "")
			left--
		})
	}
	if !r.Await(time.Minute, func() bool { return left == 0 }) {
		t.Errorf("%d reads never ended", left)
	}
}

func TestAFullDiskThatLosesEveryChunkFailsNoRead(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	near := r.chain(1)[0]
	near.Disk.Full = true
	for _, size := range []int{100_000, 1_000_000} {
		body := r.store("log", r.stations(size))
		ended := 0
		for range 20 {
			near.Read("log", byScheme, func(o world.Outcome) {
				ended++
				r.check(o, body, "")
			})
			r.Run(30 * time.Millisecond)
		}
		if !r.Await(10*time.Minute, func() bool { return ended == 20 }) {
			t.Fatalf("only %d reads of %d bytes ended", ended, size)
		}
	}
}

func TestPinnedChunksAreNotEvicted(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	h := r.Add(world.Spec{Name: "n1", Track: at(200, 0), CacheBytes: 1 << 20})
	h.Pin("maps/")
	r.settle(h)
	body := r.put("maps/valley", 700_000)
	r.check(h.Get("maps/valley", strong), body, "")
	for i := range 4 {
		key := fmt.Sprint("other", i)
		other := r.put(key, 200_000)
		r.check(h.Get(key, strong), other, fresh.AP)
	}
	r.check(h.Get("maps/valley", ownCopy), body, fresh.Local)
}

// spoil has a host alter one piece in so many of those that it sends.
func (r *rig) spoil(liar *world.Host, oneIn int) {
	r.rewrite(func(from *world.Host, _ wire.Addr, m wire.Message) wire.Message {
		if piece, ok := m.(*wire.Reply); ok && from == liar && piece.Index%oneIn == oneIn-1 {
			piece.Data[0] ^= 1
		}
		return m
	})
}

func TestAWrongChunkIsCaughtAndTheReadGoesOnElsewhere(t *testing.T) {
	for name, holds := range map[string]bool{"a holder": true, "the parent": false} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 1, schemes.Default)
			a, b, far := r.node(180, 60), r.node(180, -60), r.node(360, 0)
			r.settle(a, b, far)
			route, _ := far.Route()
			liar, body := r.Host(route.Via), r.put("map", 1<<20)
			if holds {
				r.check(liar.Get("map", strong), body, fresh.AP)
			}
			r.spoil(liar, 100)
			used := r.airBytes(func() { r.check(far.Get("map", strong), body, "") }, liar)
			if caught := far.Engine.Status().Counters.Drops["hash"]; caught == 0 || caught > 3 || used > len(body)/2 {
				t.Errorf("%d wrong chunks were caught, and the liar sent %d bytes", caught, used)
			}
		})
	}
}

func TestWithOnlyALiarTheReadFails(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	nodes := r.chain(2)
	r.put("map", 300_000)
	r.spoil(nodes[0], 1)
	r.refused(nodes[1].Get("map", strong), fresh.Corrupt)
}

func TestAFallbackAfterSpoiledChunksIsCalledStale(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	nodes := r.chain(2)
	old := r.put("map", 300_000)
	r.check(nodes[1].Get("map", strong), old, fresh.AP)
	r.put("map", 300_000)
	r.spoil(nodes[0], 1)
	o := r.check(nodes[1].Get("map", fresh.Directives{StaleIfError: fresh.Within(time.Hour)}), old, fresh.Local)
	if !o.Stale || o.Validated {
		t.Errorf("the old copy came as %+v", o.Result)
	}
}

func TestALayoutOfAnotherBodyIsRefused(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	nodes := r.chain(2)
	var layout *wire.Layout
	r.rewrite(func(from *world.Host, _ wire.Addr, m wire.Message) wire.Message {
		if ack, ok := m.(*wire.Ack); ok && from == nodes[0] && layout == nil {
			layout = ack.Layout
		} else if ok && from == nodes[0] {
			ack.Layout = layout
		}
		return m
	})
	old := r.put("map", 200_000)
	r.check(nodes[1].Get("map", strong), old, fresh.AP)
	r.put("map", 200_000)
	r.refused(nodes[1].Get("map", strong), fresh.Timeout)
}

func TestTwoReadersOfABodyThatRepeatsItselfNeedNoCache(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	h := r.Add(world.Spec{Name: "n1", Track: at(200, 0), CacheBytes: -1})
	r.settle(h)
	body, left := r.store("k", make([]byte, 6<<20)), 2
	for range left {
		h.Read("k", strong, func(o world.Outcome) {
			r.check(o, body, fresh.AP)
			left--
		})
	}
	if !r.Await(time.Minute, func() bool { return left == 0 }) {
		t.Errorf("%d reads never ended", left)
	}
}

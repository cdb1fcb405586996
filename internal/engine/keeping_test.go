package engine_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/wire"
)

func TestABodyCrossesALinkOnceForTwoReadersBehindIt(t *testing.T) {
	const size = 15_000
	m := newMesh(t, onetrip)
	n := m.chain(2)
	other := m.node(200, 200)
	m.settle(other)
	body := m.put("k", size)
	m.hush()
	m.check(n[1].Get("k", strong), body, fresh.AP)
	m.Run(lull)
	m.wantSaid(0, "  holdings")
	m.check(other.Get("k", strong), body, fresh.Peer)
	m.wantSaid(wire.Pieces(size), `^ap > \w+  reply`)
}

func TestARelayedCopyIsNeitherYoungerNorLongerLivedThanAnother(t *testing.T) {
	m := newMesh(t, onetrip)
	n := m.chain(2)
	old := m.hold("k", n[1])
	m.Run(time.Minute)
	if o := m.check(n[0].Get("k", ownCopy), old, fresh.Local); o.Age < time.Minute {
		t.Errorf("its age is %v", o.Age)
	}
	m.check(n[0].Get("k", strong), old, fresh.Local)
	m.Run(lull)
	changed := m.put("k", 100)
	m.check(n[0].Get("k", strong), changed, fresh.AP)
}

func TestRelayedBodiesFillOnlyHalfOfACache(t *testing.T) {
	const room = 10
	m := newMesh(t, onetrip)
	relay := m.Add(world.Spec{Name: "relay", Track: at(200, 0), CacheItems: room})
	reader := m.node(400, 0)
	m.settle(relay, reader)
	own := m.hold("own", relay)
	for i := range 3 * room {
		m.hold(fmt.Sprint(i), reader)
	}
	if held := relay.Cache().Len(); held != room/2+1 {
		t.Errorf("the relay holds %d items", held)
	}
	m.check(relay.Get("own", ownCopy), own, fresh.Local)
}

func TestARelayKeepsOnlyWhatHasPassedWholeAndSound(t *testing.T) {
	for name, read := range map[string]func(b *busy, n []*world.Host, key string){
		"its reader leaves": func(b *busy, n []*world.Host, key string) {
			b.readWithin(n[2], key, 100*time.Millisecond, func(world.Outcome) {})
		},
		"a piece is altered": func(b *busy, n []*world.Host, key string) {
			b.spoil(n[0], 20)
			n[2].Get(key, strong)
		},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBusy(t, 101, coDel, onetrip)
			n := b.line(3, 200)
			key, _ := b.newItem(80_000)
			read(b, n, key)
			b.Run(time.Minute)
			if b.sent[wire.KindReply] == 0 || n[1].Cache().Bytes() > 0 {
				t.Errorf("after %d pieces, the relay holds %d bytes", b.sent[wire.KindReply], n[1].Cache().Bytes())
			}
		})
	}
}

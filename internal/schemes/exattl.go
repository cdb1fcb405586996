package schemes

import (
	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/wire"
)

// exATTL is extended adaptive TTL. A node announces each copy that it stores to
// its neighbours, who keep a table and ask it before they ask the AP.
type exATTL struct {
	adaptiveTTL
	announced *lru.Table[string, announcement]
}

type announcement struct {
	by      wire.Addr
	expires clock.Time
}

const maxAnnounced = 4096

func newExATTL(base baseNode) Node {
	return exATTL{adaptiveTTL{fixedTTL{base}}, lru.New[string, announcement](maxAnnounced, nil)}
}

func (x exATTL) Stored(own *cache.Entry, _ bool) {
	if age := own.Age(x.now()); !own.Absent && age < own.TTL {
		x.host.Broadcast(&wire.Announce{Key: own.Key, TTL: own.TTL, Age: age})
	}
}

func (x exATTL) Receive(from wire.Addr, msg wire.Message) {
	if m, ok := msg.(*wire.Announce); ok && m.Age < m.TTL {
		x.announced.Add(m.Key, announcement{from, x.now().Add(m.TTL - m.Age)})
	}
}

func (x exATTL) PrepareRequest(req *wire.Request, own *cache.Entry) wire.Addr {
	a, ok := x.announced.Get(req.Key)
	if !ok || req.Accept == wire.OnlyAP || a.expires <= x.now() || !x.inReach(a.by) {
		return x.adaptiveTTL.PrepareRequest(req, own)
	}
	// If it has the copy we will too, and if not the entry is wrong.
	x.announced.Remove(req.Key)
	req.Search = wire.Direct
	return a.by
}

package engine

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// watchLinger keeps a topic between one wait of an application and its next.
	watchLinger = time.Minute
	// newsGrace is how long a new parent has to answer a watch, before the children are told to poll.
	newsGrace = time.Second
)

// watches is a node's own waits for changes, and its source of news.
type watches struct {
	net     *network
	news    *newsTable
	byKey   map[string]*keyWatch
	waiting map[ReadID]string
	mounts  []string  // whose snapshots the pins want
	parent  wire.Addr // and the epoch under which the topics were last asked for
	epoch   wire.Epoch
}

// keyWatch is the waits on one key.
type keyWatch struct {
	ids    []ReadID
	read   item.Meta    // by the latest read
	readAt clock.Time   // when that was current
	timer  *clock.Timer // ends them while no news comes, so that their owner polls
}

func newWatches(net *network) *watches {
	ws := &watches{net: net, byKey: map[string]*keyWatch{}, waiting: map[ReadID]string{}}
	ws.news = newNewsTable(net, ws)
	return ws
}

// begin holds a Watch if no news has come since its reader's copy was current. Otherwise that must read again.
func (ws *watches) begin(e Watch) {
	key, now := e.Known.Key, ws.net.clock.Now()
	t, w := ws.news.open(key), ws.byKey[key]
	if w == nil {
		w = &keyWatch{readAt: cache.Undated}
		w.timer = ws.net.clock.Timer(func() { ws.end(key) })
		ws.byKey[key] = w
	}
	w.ids, ws.waiting[e.ID] = append(w.ids, e.ID), key
	if t != nil {
		t.ownUntil = clock.Never
	}
	switch {
	case t == nil || t.heard == 0:
		w.timer.Within(max(e.Poll, ws.net.doze.RouteSleep())) // or the route would never sleep
	case w.readAt < t.newsAt || w.read.Hash != e.Known.Hash || w.read.Absent != e.Known.Absent:
		w.timer.At(max(now, w.readAt.Add(newsGap)))
	}
}

// noteRead takes the outcome of every read.
func (ws *watches) noteRead(e *cache.Entry) {
	if w := ws.byKey[e.Key]; w != nil && e.AsOf >= w.readAt {
		w.read, w.readAt = e.Meta, e.AsOf
	}
}

func (ws *watches) cancel(id ReadID) {
	key, ok := ws.waiting[id]
	if !ok {
		return
	}
	w := ws.byKey[key]
	delete(ws.waiting, id)
	w.ids = slices.DeleteFunc(w.ids, func(other ReadID) bool { return other == id })
	if len(w.ids) > 0 {
		return
	}
	w.timer.Stop()
	if t := ws.news.topics[key]; t != nil {
		t.ownUntil = ws.net.clock.Now().Add(watchLinger)
	} else {
		delete(ws.byKey, key)
	}
}

func (ws *watches) end(key string) {
	if w := ws.byKey[key]; w != nil {
		for _, id := range slices.Clone(w.ids) {
			ws.net.Emit(Watched{id})
			ws.cancel(id)
		}
	}
}

func (ws *watches) subscribe(t *topic) {
	if t.timer == nil {
		t.timer = ws.net.clock.Timer(func() { ws.lose(t) })
	}
	if parent, ok := ws.net.router.Uplink(); ok {
		ws.net.Send(parent, &wire.Watch{Key: t.key, Seen: t.heard})
	}
}

// followSnapshots keeps the topics of these mounts, and lets those of any other expire.
func (ws *watches) followSnapshots(mounts []string) {
	for _, mount := range ws.mounts {
		if t := ws.news.topics[wire.SnapshotTopic(mount)]; t != nil {
			t.ownUntil = 0
		}
	}
	ws.mounts = mounts
	for _, mount := range mounts {
		if t := ws.news.open(wire.SnapshotTopic(mount)); t != nil {
			t.ownUntil = clock.Never
		}
	}
}

func (ws *watches) unsubscribe(t *topic) { delete(ws.byKey, t.key) }

func (ws *watches) handleNews(from wire.Addr, m *wire.News) {
	t := ws.news.topics[m.Key]
	parent, _ := ws.net.router.Uplink()
	if t == nil || from != parent || m.Serial == t.heard || m.Hops >= wire.MaxHops {
		return
	}
	t.heard, t.snapshot = m.Serial, m.Snapshot
	t.timer.Stop()
	ws.news.publish(t, m.Serial != 0, m.Hops+1)
	ws.end(t.key)
}

// lose has all who wait on t poll, here and below.
func (ws *watches) lose(t *topic) {
	ws.news.publish(t, false, 0)
	ws.end(t.key)
}

// routeChanged asks a new parent for all topics. Its answers pass down as news, since some may have been missed.
func (ws *watches) routeChanged() {
	route, _ := ws.net.router.Route()
	if route.Via == ws.parent && route.Epoch == ws.epoch {
		return
	}
	ws.parent, ws.epoch = route.Via, route.Epoch
	for _, t := range ws.news.sorted() {
		if t.heard != 0 {
			t.heard = 0
			t.timer.After(newsGrace)
		}
		ws.subscribe(t)
	}
}

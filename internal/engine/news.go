package engine

import (
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/engine/link"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	maxTopics    = 1024
	maxAllTopics = maxTopics + history.MaxMounts
	// renewalGap is the time between the renewals of a watch, each of which costs two frames on one hop.
	renewalGap = 2 * time.Minute
	// newsGap spaces the news of a key that keeps changing.
	newsGap = 100 * time.Millisecond
)

// newsTable passes word of changes down the tree of routes. Each host knows only which of its
// children watch a key, and watches that at its own parent. So a change crosses each hop once,
// and a relay that takes another parent mends the tree for all below it.
type newsTable struct {
	net    *network
	source newsSource
	topics map[string]*topic
	owed   map[wire.Addr]bool // children that have missed some news
	timer  *clock.Timer       // for renewals and expiry
}

// newsSource is where a host's news comes from: its parent, or its database.
type newsSource interface {
	// subscribe starts or renews the watch of a topic.
	subscribe(t *topic)
	unsubscribe(t *topic)
}

// topic is a key that is watched here or below.
type topic struct {
	key      string
	children []watcher
	ownUntil clock.Time // how long it is kept for this host's own sake
	serial   uint32     // of the last news; zero while there is no source of any
	heard    uint32     // the parent's serial for that news
	newsAt   clock.Time
	snapshot *wire.Snapshot // that came with that news
	timer    *clock.Timer   // the source's own
}

type watcher struct {
	addr  wire.Addr
	since clock.Time // when it last asked
	owed  bool       // the latest news
}

func newNewsTable(net *network, source newsSource) *newsTable {
	nt := &newsTable{net: net, source: source, topics: map[string]*topic{}, owed: map[wire.Addr]bool{}}
	nt.timer = net.clock.Timer(nt.renew)
	return nt
}

func (nt *newsTable) table() Table { return Table{"watched keys", len(nt.topics), maxAllTopics, false} }

func (nt *newsTable) sorted() []*topic {
	topics := make([]*topic, 0, len(nt.topics))
	for _, key := range slices.Sorted(maps.Keys(nt.topics)) {
		topics = append(topics, nt.topics[key])
	}
	return topics
}

// open returns the topic of key, or nil if there can be none.
func (nt *newsTable) open(key string) *topic {
	t := nt.topics[key]
	// Those of snapshots are few, and must not be crowded out.
	_, ofSnapshots := wire.MountOfTopic(key)
	if t == nil && (ofSnapshots && len(nt.topics) < maxAllTopics || len(nt.topics) < maxTopics && !item.IsReserved(key)) {
		t = &topic{key: key}
		nt.topics[key] = t
		nt.timer.Within(renewalGap)
		nt.source.subscribe(t)
	}
	return t
}

// handleWatch tells a child the latest news unless it has had that. A new one so learns that news will come.
func (nt *newsTable) handleWatch(from wire.Addr, m *wire.Watch) {
	t := nt.open(m.Key)
	if t == nil {
		return
	}
	t.children = slices.DeleteFunc(t.children, func(w watcher) bool { return w.addr == from })
	if len(t.children) < link.MaxPeers {
		t.children = append(t.children, watcher{addr: from, since: nt.net.clock.Now()})
		if m.Seen != t.serial {
			nt.net.Send(from, &wire.News{Key: t.key, Serial: t.serial, Snapshot: t.snapshot})
		}
	}
}

// publish tells the children of a change or, unless live, that no more will be told.
func (nt *newsTable) publish(t *topic, live bool, hops int) {
	t.serial, t.newsAt = 0, nt.net.clock.Now()
	if live {
		t.serial = nt.net.rand.Uint32() | 1
	} else {
		t.snapshot = nil
	}
	t.children = slices.DeleteFunc(t.children, nt.hasLeft)
	for i := range t.children {
		nt.tell(t, &t.children[i], hops)
	}
}

// hasLeft reports whether a child has taken another parent, and so gets its news there.
func (nt *newsTable) hasLeft(w watcher) bool { return nt.net.router.RoutesElsewhere(w.addr, w.since) }

// tell holds news back from a child that seems to have left, until it is heard again.
// Frames that nobody acknowledges are the dearest of all, and hold up those behind them.
func (nt *newsTable) tell(t *topic, child *watcher, hops int) {
	child.owed = nt.net.router.IsMissing(child.addr) && nt.net.clock.Since(child.since) > newsGrace
	if child.owed {
		nt.owed[child.addr] = true
	} else {
		nt.net.Send(child.addr, &wire.News{Key: t.key, Serial: t.serial, Hops: hops, Snapshot: t.snapshot})
	}
}

// silent takes a neighbour whose queue has been dropped, with any news in it.
func (nt *newsTable) silent(addr wire.Addr) {
	for _, child := range nt.watchesOf(addr) {
		child.owed, nt.owed[addr] = true, true
	}
}

// heard gives a child the news that it has missed.
func (nt *newsTable) heard(addr wire.Addr) {
	if !nt.owed[addr] {
		return
	}
	delete(nt.owed, addr)
	for t, child := range nt.watchesOf(addr) {
		if child.owed && !nt.hasLeft(*child) {
			nt.tell(t, child, 0)
		}
	}
}

func (nt *newsTable) watchesOf(addr wire.Addr) iter.Seq2[*topic, *watcher] {
	return func(yield func(*topic, *watcher) bool) {
		for _, t := range nt.sorted() {
			if i := slices.IndexFunc(t.children, func(w watcher) bool { return w.addr == addr }); i >= 0 && !yield(t, &t.children[i]) {
				return
			}
		}
	}
}

func (nt *newsTable) renew() {
	now := nt.net.clock.Now()
	clear(nt.owed)
	for _, t := range nt.sorted() {
		t.children = slices.DeleteFunc(t.children, func(w watcher) bool { return now.Sub(w.since) > wire.WatchLife })
		for _, child := range t.children {
			nt.owed[child.addr] = nt.owed[child.addr] || child.owed
		}
		if len(t.children) > 0 || t.ownUntil > now {
			nt.source.subscribe(t)
			nt.timer.After(renewalGap)
			continue
		}
		delete(nt.topics, t.key)
		t.timer.Stop()
		nt.source.unsubscribe(t)
	}
}

// databaseNews is a gateway's source of news. If its database reports no changes, its owner looks for them.
type databaseNews struct{ g *Gateway }

func (d databaseNews) subscribe(t *topic) {
	if t.timer != nil {
		return
	}
	t.timer = d.g.net.clock.Timer(func() { d.g.news.publish(t, true, 0) })
	switch mount, ofSnapshots := wire.MountOfTopic(t.key); {
	case ofSnapshots:
		d.snapshot(d.g.authority.snapshots.want(mount))
	case d.g.authority.log != nil:
		d.g.news.publish(t, true, 0)
	default:
		d.g.net.Emit(Follow{t.key, true})
	}
}

func (d databaseNews) unsubscribe(t *topic) {
	if d.g.authority.log == nil && !item.IsReserved(t.key) {
		d.g.net.Emit(Follow{t.key, false})
	}
}

// changed takes a key, or "" if any may have changed.
func (d databaseNews) changed(key string) {
	var topics []*topic
	if t := d.g.news.topics[key]; t != nil {
		topics = append(topics, t)
	} else if key == "" {
		topics = slices.DeleteFunc(d.g.news.sorted(), func(t *topic) bool { return item.IsReserved(t.key) })
	}
	for _, t := range topics {
		t.timer.At(max(t.newsAt.Add(newsGap), d.g.net.clock.Now()))
	}
}

// snapshot passes s down to those who pin its mount, unless it is nil.
func (d databaseNews) snapshot(s *wire.Snapshot) {
	if s == nil {
		return
	}
	if t := d.g.news.topics[wire.SnapshotTopic(s.Mount)]; t != nil {
		t.snapshot = s
		d.g.news.publish(t, true, 0)
	}
}

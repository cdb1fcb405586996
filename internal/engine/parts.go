package engine

import (
	"cmp"
	"slices"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

const (
	// streamFetches bounds the bundles and manifests that one stream asks for at a time.
	streamFetches = 6
	maxIdleParts  = transfer.MaxPaused
	// maxArrived bounds the chunks that streams keep in memory though the cache has them too.
	maxArrived = 4 << 20
	// The disk is waited for after each syncBytes of chunks. Past maxUnsynced, large streams pause.
	syncBytes   = 512 << 10
	maxUnsynced = 2 << 20
)

// partFetch brings parts for all the streams that lack them, and checks each as it comes. Its body
// is a bundle, or else a single part.
type partFetch struct {
	n      *Node
	fetch  *transfer.Fetch
	claims []claim
	timer  *clock.Timer // ends an idle one
}

// claim is the parts that one stream lacks. Their Within is their offset in the fetch's body.
type claim struct {
	stream *stream
	parts  []chunk.Place
}

// request has the parts that are lacking fetched, and withdraws the stream's claim on any others.
func (s *stream) request(lacking []chunk.Place) {
	if s.localOnly && len(lacking) > 0 && !s.stalled {
		s.stalled = true
		s.timer.Within(0)
	}
	if s.stalled {
		lacking = nil
	} else if len(lacking) > 0 && (s.large() && s.n.unsynced > maxUnsynced || s.reliesOnCache()) {
		return
	}
	var bodies []transfer.Body
	var parts [][]chunk.Place
	var parent *chunk.Manifest
	seen := map[item.Hash]bool{}
	for _, at := range lacking {
		bundled := at.Height == 0 && at.Parent != nil && !s.oneByOne
		switch {
		case seen[at.Hash]:
			continue
		case bundled && at.Parent == parent:
		case len(bodies) == streamFetches:
			continue
		case bundled:
			name, size := at.Parent.Bundle()
			bodies, parts, parent = append(bodies, transfer.Body{Key: s.entry.Key, Hash: name, Size: size}), append(parts, nil), at.Parent
		default:
			bodies, parts, parent = append(bodies, transfer.Body{Key: s.entry.Key, Hash: at.Hash, Size: int64(at.Size)}), append(parts, nil), nil
			at.Within = 0
		}
		seen[at.Hash], parts[len(parts)-1] = true, append(parts[len(parts)-1], at)
	}
	s.claim(bodies, parts)
}

func (s *stream) claim(bodies []transfer.Body, parts [][]chunk.Place) {
	old := s.fetches
	s.fetches = nil
	for i, b := range bodies {
		// A body that repeats itself may have one bundle twice.
		if p := s.n.partFetchOf(b); !slices.Contains(s.fetches, p) {
			s.fetches = append(s.fetches, p)
			p.join(claim{s, parts[i]})
		}
	}
	for _, p := range old {
		if !slices.Contains(s.fetches, p) {
			p.leave(s)
		}
	}
	s.pushed = false
}

func (n *Node) partFetchOf(b transfer.Body) *partFetch {
	p := n.partFetches[b.Hash]
	if p == nil {
		p = &partFetch{n: n}
		p.fetch, p.timer = n.net.transfers.NewFetch(b, p), n.clock.Timer(p.close)
		n.partFetches[b.Hash] = p
	}
	if p.timer.Pending() {
		p.timer.Stop()
		n.idleParts = slices.DeleteFunc(n.idleParts, func(other *partFetch) bool { return other == p })
	}
	return p
}

func (p *partFetch) join(c claim) {
	s := c.stream
	if i := slices.IndexFunc(p.claims, func(old claim) bool { return old.stream == s }); i >= 0 {
		p.claims[i] = c
	} else {
		p.claims = append(p.claims, c)
	}
	if r := s.read; r != nil && s.large() && c.parts[0].Parent != nil {
		p.n.admission.free(r, usedSlot)
	}
	p.update()
	if s.pushed && c.parts[0].Parent == nil {
		p.fetch.Accept(s.path)
	} else {
		p.fetch.Resume(s.path, s.corrupt > 0 && p.n.connected())
	}
}

// update has the fetch want all that is claimed, as urgently as any claimant does.
func (p *partFetch) update() {
	var extents []transfer.Extent
	background, all, rest := true, int64(item.MaxBody), int64(item.MaxBody)
	bundled := false
	for _, c := range p.claims {
		s := c.stream
		background, all, rest = background && s.background, min(all, s.end-s.from), min(rest, s.end-s.at)
		for _, at := range c.parts {
			extents, bundled = append(extents, transfer.Extent{Offset: at.Within, Length: at.Size}), at.Hash != p.fetch.Hash
		}
		// The AP finds a part by the key of an item that has it.
		p.fetch.Key = s.entry.Key
	}
	slices.SortFunc(extents, func(a, b transfer.Extent) int { return cmp.Compare(a.Offset, b.Offset) })
	if bundled {
		p.fetch.SetDemand(all, rest)
	}
	p.fetch.SetBackground(background)
	p.fetch.Want(slices.Compact(extents))
}

// leave pauses the fetch once nobody wants it. Half a part is kept for a later read.
func (p *partFetch) leave(s *stream) {
	n := p.n
	s.progressAt = max(s.progressAt, p.fetch.TakenAt(), p.fetch.WaitedUntil())
	p.claims = slices.DeleteFunc(p.claims, func(c claim) bool { return c.stream == s })
	switch {
	case len(p.claims) > 0:
		p.update()
	case s.spoiled || !p.fetch.Unfinished():
		p.close()
	default:
		p.fetch.Pause()
		p.timer.After(pausedLife)
		n.idleParts = append(n.idleParts, p)
		if len(n.idleParts) > maxIdleParts {
			n.idleParts[0].close()
		}
	}
}

func (p *partFetch) close() {
	p.fetch.Close()
	p.timer.Stop()
	delete(p.n.partFetches, p.fetch.Hash)
	p.n.idleParts = slices.DeleteFunc(p.n.idleParts, func(other *partFetch) bool { return other == p })
}

// Began implements transfer.Sink.
func (p *partFetch) Began() {
	for _, c := range p.claims {
		if r := c.stream.read; r != nil {
			r.bodyBegan = p.n.clock.Now()
		}
	}
}

// Fetched implements transfer.Sink. Each part has been checked already.
func (*partFetch) Fetched() {}

// Stalled implements transfer.Sink. Like Store, it leaves the rest to each stream's next step,
// since it may be called from within one.
func (p *partFetch) Stalled() {
	for _, c := range p.claims {
		c.stream.stalled = true
		c.stream.timer.Within(0)
	}
}

// Store implements transfer.Sink. Nothing of a tree is believed or kept but by this check.
func (p *partFetch) Store(offset int64, data []byte) {
	defer p.fetch.Stored()
	var ref wire.Ref
	var takers []*stream
	for i, c := range p.claims {
		if j := slices.IndexFunc(c.parts, func(at chunk.Place) bool { return at.Within == offset }); j >= 0 {
			ref, takers = c.parts[j].Ref, append(takers, c.stream)
			p.claims[i].parts = slices.Delete(c.parts, j, j+1)
			c.stream.timer.Within(0)
		}
	}
	if len(takers) == 0 {
		return
	}
	part := check(ref, data)
	if part == nil {
		p.n.net.count.drops["hash"]++
		p.n.net.transfers.Purge(p.fetch.Hash)
		for _, c := range p.claims {
			c.stream.spoiled = true
			c.stream.timer.Within(0)
		}
		return
	}
	admitted := slices.ContainsFunc(takers, func(s *stream) bool { return s.admits(part, p.fetch.Hops) })
	kept := admitted && p.n.keepPart(part, data)
	for _, s := range takers {
		s.take(p.fetch, part, data, kept)
	}
}

// admits reports whether the cache should take a part that has come for s. A read that is longer
// than the cache would push out all else, and then its own beginning. So it fills only a quarter.
func (s *stream) admits(part *cache.Part, hops int) bool {
	room := s.n.cache.Limits().Bytes
	return s.n.cache.Admits(s.entry.Key, hops) && (part.Manifest != nil || s.end-s.from <= room || s.taken < room/4)
}

// check returns the part that data is, or nil if that is not the one that ref names.
func check(ref wire.Ref, data []byte) *cache.Part {
	part := &cache.Part{Hash: ref.Hash, Size: ref.Size}
	if ref.Height == 0 && item.Sum(data) == ref.Hash {
		return part
	}
	m, err := chunk.ParseManifest(data)
	if err != nil || m.Ref != ref {
		return nil
	}
	part.Manifest = m
	return part
}

// take notes a part that has come. A chunk stays in memory too if there is room, or else a disk
// that is full or slow would hold up the reader.
func (s *stream) take(from *transfer.Fetch, part *cache.Part, data []byte, kept bool) {
	s.path, s.hops, s.source = from.Path(), from.Hops, fresh.Peer
	if from.FromAP {
		s.source = fresh.AP
	}
	if part.Manifest != nil {
		s.noteManifest(part.Manifest)
		return
	}
	s.fruitless, s.taken = 0, s.taken+int64(part.Size)
	if s.arrived[part.Hash] != nil || kept && s.reliesOnCache() {
		return
	}
	if s.arrived == nil {
		s.arrived = map[item.Hash][]byte{}
	}
	s.arrived[part.Hash] = data
	s.n.arrivedBytes += len(data)
}

// reliesOnCache reports whether chunks that come for s are left to the cache. It then asks for no more
// until its reader does: in a small cache each could evict the last, without end.
func (s *stream) reliesOnCache() bool {
	return s.n.arrivedBytes > maxArrived && s.answered && !s.pulled
}

// keepPart reports whether the cache has taken the part, or had it.
func (n *Node) keepPart(part *cache.Part, data []byte) bool {
	evicted, ok := n.cache.PutPart(part, n.clock.Now())
	if !ok {
		return n.cache.Part(part.Hash) != nil
	}
	n.dropAll(evicted)
	if part.Manifest != nil {
		data = nil
	}
	n.core.Emit(KeepPart{part.Key(), part.Hash, part.Note(), data})
	n.unsynced += len(data)
	n.syncDisk()
	return true
}

// syncDisk keeps the chunks that wait for the disk few, on a link that is faster than that.
func (n *Node) syncDisk() {
	covered := n.unsynced
	if n.syncing || covered < syncBytes {
		return
	}
	n.syncing = true
	n.core.Emit(Sync{n.diskJobs.start(func(error) {
		paused := n.unsynced > maxUnsynced
		n.syncing, n.unsynced = false, n.unsynced-covered
		n.syncDisk()
		for _, s := range n.streams {
			if paused {
				s.timer.Within(0)
			}
		}
	})})
}

// wayRound returns the path on which to ask after wrong bytes have come along path, for the given
// time. At first only the holder is suspected, and the AP is asked along the route. After that the
// first hop is too, and another neighbour is asked if one has a route that avoids it.
func (n *Node) wayRound(path wire.Path, times int) wire.Path {
	if times < 2 {
		return nil
	}
	router := n.net.router
	suspect, _ := router.Uplink()
	if len(path) > 0 {
		suspect, _ = path.Pop()
	}
	var best wire.Path
	least := wire.Forever
	for _, near := range router.Neighbours() {
		route, ok := router.RouteOf(near)
		if !ok || near.Addr == suspect || route.Via == suspect || route.Via == n.net.link.Addr || !router.InReach(near.Addr) {
			continue
		}
		if cost := route.Cost + router.Cost(near).Cost; cost < least {
			best, least = wire.Path{near.Addr}, cost
		}
	}
	return best
}

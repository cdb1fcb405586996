package fetch

import (
	"cmp"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

const (
	// streamFetches bounds the bundles and manifests that one stream asks for at a time.
	streamFetches = 6
	// idleLife is how long half a part waits for a later read.
	idleLife = 10 * time.Minute
)

// partFetch brings parts from the mesh for all the streams that lack them, and checks each as it
// comes. Its body is a bundle, or else a single part.
//
// Invariant: the fetch wants every part of every claim.
type partFetch struct {
	f      *Fetcher
	fetch  *transfer.Fetch
	claims []claim
	timer  *clock.Timer // ends an idle one
}

// claim is the parts of one body that a stream lacks.
type claim struct {
	stream *Stream
	body   transfer.Body
	parts  []chunk.Place
}

// extent returns where a part of the claim lies in its body.
func (c claim) extent(at chunk.Place) transfer.Extent {
	if at.Hash == c.body.Hash {
		return transfer.Extent{Length: at.Size}
	}
	return transfer.Extent{Offset: at.Within, Length: at.Size}
}

// isCoveredBy reports whether another stream wants the same parts as c, and as urgently.
func (c claim) isCoveredBy(other claim) bool {
	same := func(a, b chunk.Place) bool { return c.extent(a) == other.extent(b) }
	return other.stream != c.stream && other.stream.Background == c.stream.Background &&
		slices.EqualFunc(c.parts, other.parts, same)
}

// request has the parts that are lacking fetched, and withdraws the stream's claim on any others.
func (s *Stream) request(lacking []chunk.Place) {
	if s.LocalOnly && len(lacking) > 0 {
		s.suffer(stalled)
	}
	if s.trouble != none {
		lacking = nil
	} else if len(lacking) > 0 && s.mustWait() {
		return
	}
	var claims []claim
	for _, at := range lacking {
		last := len(claims) - 1
		switch {
		case last >= 0 && s.bundles(at) && at.Parent == claims[last].parts[0].Parent:
			claims[last].parts = append(claims[last].parts, at)
		case len(claims) < streamFetches:
			claims = append(claims, claim{s, s.bodyOf(at), []chunk.Place{at}})
		}
	}
	s.claim(claims)
}

// bundles reports whether a part is to come within its bundle.
func (s *Stream) bundles(at chunk.Place) bool { return at.Height == 0 && at.Parent != nil && !s.Island }

func (s *Stream) bodyOf(at chunk.Place) transfer.Body {
	b := transfer.Body{Key: s.Entry.Key, Hash: at.Hash, Size: int64(at.Size)}
	switch {
	case s.bundles(at):
		b.Hash, b.Size = at.Parent.Bundle()
	case at.Height == 0 && at.Parent != nil:
		b.Bundle, b.Within = chunk.BundleName(at.Parent.Hash), at.Within
	}
	return b
}

func (s *Stream) claim(claims []claim) {
	old := s.fetches
	s.fetches = nil
	for _, c := range claims {
		// A body that repeats itself may have one bundle twice.
		if p := s.f.fetchOf(c.body); !slices.Contains(s.fetches, p) {
			s.fetches = append(s.fetches, p)
			p.join(c)
		}
	}
	for _, p := range old {
		if !slices.Contains(s.fetches, p) {
			p.leave(s)
		}
	}
	s.Pushed = false
}

func (f *Fetcher) fetchOf(b transfer.Body) *partFetch {
	p := f.fetches[b.Hash]
	if p == nil {
		p = &partFetch{f: f}
		p.fetch, p.timer = f.transfers.NewFetch(b, p), f.clock.Timer(p.close)
		f.fetches[b.Hash] = p
	}
	p.endIdle()
	return p
}

func (p *partFetch) endIdle() {
	p.timer.Stop()
	p.f.idle = slices.DeleteFunc(p.f.idle, func(other *partFetch) bool { return other == p })
}

func (p *partFetch) join(c claim) {
	s, isRoot := c.stream, c.parts[0].Parent == nil
	if i := slices.IndexFunc(p.claims, func(old claim) bool { return old.stream == s }); i >= 0 {
		p.claims[i] = c
	} else {
		p.claims = append(p.claims, c)
	}
	// Many readers of one body mostly lack the same parts, and an update costs as much as they are many.
	if !slices.ContainsFunc(p.claims, c.isCoveredBy) {
		p.update()
	}
	if s.Pushed && isRoot {
		p.fetch.Accept(s.Path)
	} else {
		p.fetch.Resume(s.Path, s.spoilt > 0 && p.f.host.Connected())
	}
}

// update has the fetch want all that is claimed, as urgently as any claimant does.
func (p *partFetch) update() {
	var extents []transfer.Extent
	background, all, rest := true, int64(item.MaxBody), int64(item.MaxBody)
	for _, c := range p.claims {
		s := c.stream
		background, all, rest = background && s.Background, min(all, s.end-s.from), min(rest, s.end-s.at)
		for _, at := range c.parts {
			extents = append(extents, c.extent(at))
		}
		// The AP finds a part by the key of an item that has it.
		p.fetch.Key = c.body.Key
		if len(c.parts) > 0 && s.bundles(c.parts[0]) {
			p.fetch.SetDemand(all, rest)
		} else if len(c.parts) > 0 && c.parts[0].Height > 0 {
			p.fetch.SetDemand(all, 0)
		}
	}
	slices.SortFunc(extents, func(a, b transfer.Extent) int { return cmp.Compare(a.Offset, b.Offset) })
	p.fetch.SetBackground(background)
	p.fetch.Want(slices.Compact(extents))
}

// leave pauses the fetch once nobody wants it. Half a part is kept for a later read.
func (p *partFetch) leave(s *Stream) {
	f := p.f
	s.progressAt = max(s.progressAt, p.fetch.TakenAt(), p.fetch.WaitedUntil())
	p.claims = slices.DeleteFunc(p.claims, func(c claim) bool { return c.stream == s })
	switch {
	case len(p.claims) > 0:
		p.update()
	case s.trouble == spoiled || !p.fetch.Unfinished():
		p.close()
	default:
		p.fetch.Pause()
		p.timer.After(idleLife)
		f.idle = append(f.idle, p)
		if len(f.idle) > maxIdle {
			f.idle[0].close()
		}
	}
}

func (p *partFetch) close() {
	p.fetch.Close()
	p.endIdle()
	delete(p.f.fetches, p.fetch.Hash)
}

// Stalled implements transfer.Sink. Like Store, it leaves the rest to each stream's next step,
// since it may be called from within one.
func (p *partFetch) Stalled() {
	for _, c := range p.claims {
		c.stream.suffer(stalled)
	}
}

// Store implements transfer.Sink. Nothing from the mesh is believed or kept but by this check.
func (p *partFetch) Store(offset int64, data []byte) {
	var manifest *chunk.Manifest
	checked := false
	for i, c := range p.claims {
		// A body that repeats itself may have one part in several places.
		isHere := func(at chunk.Place) bool { return c.extent(at).Offset == offset }
		for _, at := range c.parts {
			if !isHere(at) {
				continue
			}
			if !checked {
				manifest, checked = chunk.Check(at.Ref, data)
			}
			if !checked {
				p.spoil()
				return
			}
			c.stream.arrive(p.fetch, at, manifest, data)
		}
		p.claims[i].parts = slices.DeleteFunc(c.parts, isHere)
	}
}

func (p *partFetch) spoil() {
	p.f.host.Spoiled()
	p.f.transfers.Purge(p.fetch.Hash)
	for _, c := range p.claims {
		c.stream.suffer(spoiled)
	}
}

// arrive takes a part that has been checked. m is nil if that is a chunk.
func (s *Stream) arrive(from *transfer.Fetch, at chunk.Place, m *chunk.Manifest, data []byte) {
	s.Path, s.hops, s.source = from.Path(), from.Hops, fresh.Peer
	if from.FromAP {
		s.source = fresh.AP
	}
	s.wake()
	if m == nil {
		s.take(at, data, s.keep(at, data, s.hops))
		return
	}
	s.learn(m)
	if kept := s.wantsKept(at, s.hops) && s.f.cache.PutManifest(m, s.f.clock.Now()); !kept && s.mustKeep() {
		s.suffer(unkept)
	}
}

// Package fetch gets the bytes of a body to its reader and into the cache. It touches nothing outside itself.
//
// Every body is a tree, and a small one is a tree of one chunk. A Stream walks the tree a little
// ahead of its reader. What it finds lacking comes from the disk if any record has it (local.go),
// and otherwise from the mesh (parts.go). No part is used or kept until it matches its name.
package fetch

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

// Bounds.
const (
	MaxStreams     = 2048
	MaxPartFetches = MaxStreams*streamFetches + maxIdle
	MaxInHand      = plentyInHand + MaxStreams*(mostAhead/2) // bytes of chunks

	// plentyInHand is where streams stop holding chunks that the cache has too.
	plentyInHand = 4 << 20
	maxManifests = 128
	maxIdle      = transfer.MaxPaused
)

// Host is the node that a Fetcher works for.
type Host interface {
	// Connected reports whether there is a route to an AP.
	Connected() bool
	// Patience returns the constant of that name, and more if the route dozes.
	Patience() time.Duration
	// WayRound returns the path on which to ask, after wrong bytes have come along path so many times.
	WayRound(path wire.Path, times int) wire.Path
	// Spoiled counts a part that has failed its hash.
	Spoiled()
	// MakeWay is called before the only chunk of e's body is put in the cache.
	MakeWay(e *cache.Entry)
	// Offer is called once e's body has begun to come, and again with passed once all of it has.
	Offer(e *cache.Entry, hops int, passed bool)
}

// Disk is a node's store.
type Disk interface {
	// Read reads from a record, and checks that the bytes are the given parts, if any. If it fails with
	// item.ErrGone, the cache has forgotten the record. It calls done, but not before it has returned.
	Read(r cache.Record, offset, length int, parts []wire.Ref, done func([]byte, error))
	// Pace says how the disk is keeping up. Call Fetcher.Wake when that changes.
	Pace() Pace
}

// Pace is how far the disk is behind the cache.
type Pace uint8

// The paces.
const (
	Ready    Pace = iota
	Settling      // it has yet to free the room of a pinned copy that has been replaced
	Behind        // large bodies should wait for it
	Stuck         // nobody should wait for it, and it takes nothing more
)

// Fetcher is a node's streams, and the fetches that they share.
type Fetcher struct {
	host      Host
	disk      Disk
	cache     *cache.Index
	transfers *transfer.Manager
	clock     *clock.Clock

	streams   []*Stream
	inHand    int
	manifests *lru.Table[item.Hash, *chunk.Manifest] // of chunks, which the cache has only on the disk
	fetches   map[item.Hash]*partFetch
	idle      []*partFetch // longest idle first
}

// New returns a fetcher with nothing under way.
func New(host Host, disk Disk, index *cache.Index, transfers *transfer.Manager, clk *clock.Clock) *Fetcher {
	return &Fetcher{
		host: host, disk: disk, cache: index, transfers: transfers, clock: clk,
		manifests: lru.New[item.Hash, *chunk.Manifest](maxManifests, nil), fetches: map[item.Hash]*partFetch{},
	}
}

// Full reports whether there is no room for another stream.
func (f *Fetcher) Full() bool { return len(f.streams) >= MaxStreams }

// Fetching reports whether the part with a hash is on its way.
func (f *Fetcher) Fetching(h item.Hash) bool {
	p := f.fetches[h]
	return p != nil && p.fetch.Running()
}

// FetchingKey reports whether a part of some version of key is on its way.
func (f *Fetcher) FetchingKey(key string) bool {
	return slices.ContainsFunc(f.streams, func(s *Stream) bool { return len(s.fetches) > 0 && s.Entry.Key == key })
}

// HasBegun reports whether a part of some version of key is on its way, or has half come.
func (f *Fetcher) HasBegun(key string) bool {
	return f.FetchingKey(key) || slices.ContainsFunc(f.idle, func(p *partFetch) bool { return p.fetch.Key == key })
}

// Wake has each stream look again at what it can do.
func (f *Fetcher) Wake() {
	for _, s := range f.streams {
		s.wake()
	}
}

// Lost takes word that the disk has lost some parts. There is then no use in going on with a body that must be whole.
func (f *Fetcher) Lost() {
	for _, s := range f.streams {
		passed := item.Range{Offset: s.from, Length: s.at - s.from}
		if s.mustKeep() && passed.Length > 0 && !f.cache.HoldsRange(s.Entry, passed) {
			s.suffer(unkept)
		}
	}
}

// Transfers describes the bodies that are on their way.
func (f *Fetcher) Transfers() (all []status.Transfer) {
	for _, s := range f.streams {
		if len(s.fetches) > 0 {
			all = append(all, status.Transfer{Key: s.Entry.Key, Size: s.end - s.from, Received: s.at - s.from})
		}
	}
	return all
}

// Sizes returns the number of streams and of part fetches, and the bytes of chunks in memory.
func (f *Fetcher) Sizes() (streams, fetches, inHand int) {
	return len(f.streams), len(f.fetches), f.inHand
}

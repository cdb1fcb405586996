package schemes

import (
	"maps"
	"slices"

	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/wire"
)

// MaxRegistered bounds the pairs of an item and a vehicle in a Registry.
const MaxRegistered = 1 << 18

// Registry is a stateful server's list of which vehicles hold which item.
type Registry struct {
	holders *lru.Table[wire.KeyTag, map[wire.Addr]struct{}]
	pairs   int
	evicted func(wire.KeyTag, []wire.Addr)
	// Limit is MaxRegistered, unless it is lowered.
	Limit int
}

// NewRegistry returns an empty registry. When it is full it forgets the item
// that was asked for longest ago, and tells evicted, if that is not nil.
func NewRegistry(evicted func(wire.KeyTag, []wire.Addr)) *Registry {
	return &Registry{holders: lru.New[wire.KeyTag, map[wire.Addr]struct{}](MaxRegistered+1, nil), evicted: evicted, Limit: MaxRegistered}
}

// Len returns the number of pairs.
func (r *Registry) Len() int { return r.pairs }

// Add notes that a vehicle holds an item.
func (r *Registry) Add(key wire.KeyTag, vehicle wire.Addr) {
	set, ok := r.holders.Get(key)
	if !ok {
		set = map[wire.Addr]struct{}{}
		r.holders.Add(key, set)
	}
	r.pairs -= len(set)
	set[vehicle] = struct{}{}
	for r.pairs += len(set); r.pairs > r.Limit; {
		oldest, _, _ := r.holders.GetOldest()
		vehicles := r.Take(oldest)
		if r.evicted != nil {
			r.evicted(oldest, vehicles)
		}
	}
}

// Take returns the holders of an item, in order, and forgets them.
func (r *Registry) Take(key wire.KeyTag) []wire.Addr {
	set, _ := r.holders.Peek(key)
	r.holders.Remove(key)
	r.pairs -= len(set)
	return slices.SortedFunc(maps.Keys(set), wire.Addr.Compare)
}

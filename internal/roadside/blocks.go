package roadside

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/meshcache/meshcache/internal/boot"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/transfer"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	maxBlocks  = 1 << 16
	maxWaiting = 4096
)

// blocks gets parts of bodies from the box above, once for all who want one, and keeps the latest.
// A block is named by its body's hash, so it never goes stale.
type blocks struct {
	w     *wires
	from  wire.Role
	keeps bool
	limit int64
	life  time.Duration

	kept    *simplelru.LRU[blockID, keptBlock]
	bytes   int64
	pending map[blockID]*wanted
	waiting int
	turn    uint64
}

type keptBlock struct {
	data []byte
	at   boot.Time
}

type wanted struct {
	turn uint64
	by   []func([]byte)
}

func newBlocks(w *wires, from wire.Role, limit int64, life time.Duration) *blocks {
	b := &blocks{w: w, from: from, limit: limit, life: life, pending: map[blockID]*wanted{}}
	b.kept = newLRU(maxBlocks, func(_ blockID, k keptBlock) { b.bytes -= int64(len(k.data)) })
	return b
}

// held returns a block that is here, or nil.
func (b *blocks) held(id blockID) []byte {
	if k, ok := b.kept.Get(id); ok && b.keeps && b.w.Clock().Since(k.at) < b.life {
		return k.data
	}
	return nil
}

// get calls done with a block, or with nil if it cannot be had.
func (b *blocks) get(id blockID, done func([]byte)) {
	if data := b.held(id); data != nil {
		done(data)
		return
	}
	source := b.w.above(b.from)
	if source == nil || b.waiting >= maxWaiting {
		done(nil)
		return
	}
	if b.pending[id] == nil {
		b.turn++
		b.pending[id] = &wanted{turn: b.turn}
		b.w.send(source, &fetch{id})
	}
	b.pending[id].by = append(b.pending[id].by, done)
	b.waiting++
}

// put takes a block from above, or with no data the news that there is none.
func (b *blocks) put(id blockID, data []byte) {
	if b.keeps && len(data) > 0 {
		b.kept.Remove(id)
		b.kept.Add(id, keptBlock{data, b.w.Clock().Now()})
		for b.bytes += int64(len(data)); b.bytes > b.limit; {
			b.kept.RemoveOldest()
		}
	}
	if w := b.pending[id]; w != nil {
		delete(b.pending, id)
		b.waiting -= len(w.by)
		for _, done := range w.by {
			done(data)
		}
	}
}

// putOpening takes the block that comes with an ack, if one does.
func (b *blocks) putOpening(m *air) {
	if ack, ok := m.msg.(*wire.Ack); ok && ack.Proof != nil && len(m.opening) > 0 && int64(len(m.opening)) == min(ack.Proof.Size, blockLen) {
		b.put(blockID{Body: transfer.BodyOf(ack.Proof.Meta)}, m.opening)
	}
}

// abandon fails the fetches of a connection that has ended.
func (b *blocks) abandon() {
	byTurn := func(x, y blockID) int { return cmp.Compare(b.pending[x].turn, b.pending[y].turn) }
	for _, id := range slices.SortedFunc(maps.Keys(b.pending), byTurn) {
		b.put(id, nil)
	}
}

func (b *blocks) tables() []engine.Table {
	return []engine.Table{
		{Name: "kept blocks", Size: b.kept.Len(), Bound: maxBlocks},
		{Name: "awaited blocks", Size: b.waiting, Bound: maxWaiting, Transient: true},
	}
}

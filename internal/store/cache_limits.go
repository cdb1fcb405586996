package store

import (
	"fmt"
	"math"

	"github.com/meshcache/meshcache/internal/model/item"
)

// bbolt never splits a leaf of four entries or fewer, and a leaf larger than a
// page needs adjacent free pages, which churn does not leave. So the cache cuts
// everything into quarters of a page. Any free page then suits any leaf, and
// the file grows only when every page below its end is in use.
const (
	boltHeader = 16 // of a page, and of an entry
	entrySize  = (pageSize - boltHeader - 1) / 4
	entryExtra = boltHeader + chunkKeySize + sumSize
	cacheChunk = entrySize - entryExtra
)

// Bounds on what the cache accepts, in bytes.
const (
	MinLimit = 1 << 20  // of the file
	MaxNote  = 8 << 10  // of a Record's Note
	MaxState = 16 << 10 // of the blob given to SetState
)

// Cost returns the bytes of the cache's Budget that r takes.
func Cost(r Record) int64 {
	// Pages are merged when half empty, so a small record may take twice its size.
	cost := 2 * entryBytes(int64(recordHeader+len(r.Key)+len(r.Note)))
	if r.HasBody {
		cost += bodyCost(r.Size)
	}
	return cost
}

// bodyCost allows for branch pages and for slack in the leaves at either end.
func bodyCost(size int64) int64 {
	n := entryBytes(size)
	return n + n/32 + min(n, pageSize)
}

func entryBytes(size int64) int64 { return size + (size+cacheChunk-1)/cacheChunk*entryExtra }

// limits are derived from the file's size limit.
//
// Invariant: budget < bodyCeiling < recordCeiling < limit. The space above the ceilings is for the
// free list and the pages that a transaction copies, so a delete always has room.
type limits struct {
	limit         int64
	budget        int64
	bodyCeiling   int64 // bytes in use at which no more bodies are written
	recordCeiling int64 // bytes in use at which no more records are written
	txBytes       int64 // of bodies written in a transaction
	txEntries     int   // records or bodies changed in a transaction
}

func newLimits(limit int64) (limits, error) {
	if limit < MinLimit {
		return limits{}, fmt.Errorf("a cache of %d bytes is too small; the least is 1 MiB", limit)
	}
	if math.MaxInt == math.MaxInt32 && limit > 1<<30 {
		return limits{}, fmt.Errorf("a cache of %d bytes cannot be mapped on a 32-bit system; the most is 1 GiB", limit)
	}
	reserve := max(limit/8, 256<<10)
	ceiling := limit - reserve
	return limits{
		limit:         limit,
		budget:        ceiling - ceiling/8,
		bodyCeiling:   ceiling,
		recordCeiling: ceiling + reserve/8,
		txBytes:       min(reserve/4, 1<<20) / cacheChunk * cacheChunk,
		txEntries:     int(min(reserve/(16*pageSize), 256)),
	}, nil
}

// canHold reports whether r is something that the cache could ever hold.
func (l limits) canHold(r Record) bool {
	return len(r.Key) <= item.MaxKey && len(r.Note) <= MaxNote && Cost(r) <= l.budget
}

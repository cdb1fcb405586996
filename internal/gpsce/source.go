package gpsce

import (
	"slices"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// source is the best distance that this node has ever had to one AP.
//
// Invariant (RFC 8966, section 3.5.1): a node takes a route only from a
// neighbour that is strictly better than this. Whoever routes through us is
// strictly worse, so it is never taken, and no loop forms.
type source struct {
	epoch wire.Epoch
	seq   uint32
	hops  int
	used  clock.Time
}

// sources is ordered by use, latest last.
type sources []source

// newer compares sequence numbers, which wrap around.
func newer(a, b uint32) bool { return int32(a-b) > 0 }

// required returns the lowest sequence number with which r could be taken.
func (ss sources) required(now clock.Time, r *wire.Route) uint32 {
	for _, s := range ss {
		switch {
		case s.epoch != r.Epoch || now.Sub(s.used) > sourceLife:
		case r.Hops < s.hops:
			return s.seq
		default:
			return s.seq + 1
		}
	}
	return r.Seq
}

func (ss sources) feasible(now clock.Time, r *wire.Route) bool {
	return !newer(ss.required(now, r), r.Seq)
}

// use records that the feasible route r is ours, one hop longer.
func (ss *sources) use(now clock.Time, r *wire.Route) {
	*ss = slices.DeleteFunc(*ss, func(s source) bool { return s.epoch == r.Epoch })
	if len(*ss) == maxSources {
		*ss = slices.Delete(*ss, 0, 1)
	}
	*ss = append(*ss, source{r.Epoch, r.Seq, r.Hops + 1, now})
}

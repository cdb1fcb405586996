package field

import (
	"cmp"
	"slices"
	"sort"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/record"
	"github.com/meshcache/meshcache/internal/model/clock"
)

// verdict says whether a read's version had been replaced when the read began.
// A write counts from when it was acknowledged. Only what holds wherever the
// clocks stood within their bounds is decided.
type verdict string

const (
	undecided verdict = "undecided"
	current   verdict = "current"
	stale     verdict = "stale"
)

// observation says that a copy was current at some moment of a span.
type observation struct {
	record.Copy
	span
}

// after reports whether s is of a later state than o. Time comes first, since a
// restored database uses its versions again.
func (s observation) after(o observation) bool {
	return s.lo > o.hi || s.hi >= o.lo && s.Version > o.Version
}

// history is what the APs' logs show of one key.
type history struct {
	seen   []observation            // by their ends
	latest []observation            // for each of those, the latest state so far
	byHash map[string][]observation // by their starts
}

// staleChecker judges reads on the clock of one boot of an AP.
type staleChecker struct {
	frame *frame
	keys  map[string]*history
	whole []span // in which that AP's log has every write
}

// judge gives each AP's clock a turn as the reference, since a read is bounded
// best on that of the AP that it met.
func (t *Trial) judge() {
	for _, r := range t.reads {
		if r.Failure == "" {
			r.verdict = undecided
		}
	}
	databases := t.databases()
	kept := slices.DeleteFunc(slices.Clone(t.clocks), func(c *hostClock) bool { return t.frame.placed[c] == nil })
	for _, root := range kept {
		if !root.vouches || root.host == nil {
			continue
		}
		c := newStaleChecker(solve(root, kept), root, databases)
		for _, r := range t.reads {
			if p := c.frame.placed[r.run.clock]; r.verdict == undecided && p != nil && p.basis != byGuess {
				r.verdict, r.replaced = c.judge(r.Read, p.bounds(r.Began), p.bounds(r.ended).hi)
			}
		}
	}
}

func newStaleChecker(f *frame, root *hostClock, databases []*run) *staleChecker {
	c := &staleChecker{frame: f, keys: map[string]*history{}}
	alone := !slices.ContainsFunc(databases, func(r *run) bool { return r.host != root.host })
	for _, r := range databases {
		p := f.placed[r.clock]
		if p == nil || p.basis == byGuess {
			continue
		}
		if alone && r.clock == root && r.Database.AllWrites {
			c.whole = append(c.whole, unbroken(r.Entries)...)
		}
		for _, e := range r.Entries {
			if s := cmp.Or(e.Write, e.Lookup); s != nil && !s.Failed {
				h := cmp.Or(c.keys[s.Key], &history{byHash: map[string][]observation{}})
				c.keys[s.Key], h.seen = h, append(h.seen, observation{s.Copy, p.over(span{s.Began, e.At})})
			}
		}
	}
	for _, h := range c.keys {
		h.index()
	}
	return c
}

// unbroken returns the spans in which no entry is missing, and no write has an unknown result.
func unbroken(entries []record.Entry) (spans []span) {
	for i, e := range entries {
		if i == 0 || e.Seq != entries[i-1].Seq+1 || e.Write != nil && e.Write.Failed {
			spans = append(spans, span{e.At, e.At})
		}
		spans[len(spans)-1].hi = e.At
	}
	return spans
}

func (h *history) index() {
	slices.SortStableFunc(h.seen, func(a, b observation) int { return cmp.Compare(a.hi, b.hi) })
	for i, s := range h.seen {
		h.byHash[s.Hash] = append(h.byHash[s.Hash], s)
		if i > 0 && !s.after(h.latest[i-1]) {
			s = h.latest[i-1]
		}
		h.latest = append(h.latest, s)
	}
	for _, same := range h.byHash {
		slices.SortStableFunc(same, func(a, b observation) int { return cmp.Compare(a.lo, b.lo) })
	}
}

// before returns how many observations had ended before t.
func (h *history) before(t clock.Time) int {
	return sort.Search(len(h.seen), func(i int) bool { return h.seen[i].hi >= t })
}

// judge also returns for at least how long a stale read's version had been replaced.
func (c *staleChecker) judge(r *record.Read, began span, ended clock.Time) (verdict, time.Duration) {
	h := c.keys[r.Key]
	if h == nil {
		return undecided, 0
	}
	same := h.byHash[r.Hash]
	from := func(t clock.Time) int { return sort.Search(len(same), func(i int) bool { return same[i].lo >= t }) }
	replaces := func(s observation) bool { return s.Hash != r.Hash && s.Version > r.Version }

	if n := h.before(began.lo); n > 0 && replaces(h.latest[n-1]) {
		// A copy is valid by its hash, so the same body may have come back in time.
		if back := from(ended + 1); back == 0 || !same[back-1].after(h.latest[n-1]) {
			since := sort.Search(n-1, func(i int) bool { return replaces(h.latest[i]) })
			return stale, began.lo.Sub(h.seen[since].hi)
		}
	}
	// The database still had it after the read began.
	if i := from(began.hi); i < len(same) && (same[i].lo <= ended || same[i].Version == r.Version) {
		return current, 0
	}
	// Or it had it before, and the log shows that nothing was written in between.
	if n := h.before(began.hi + 1); n > 0 {
		last := h.latest[n-1]
		if (last.Hash == r.Hash || last.Version < r.Version) && slices.ContainsFunc(c.whole, func(s span) bool { return s.lo <= last.hi && began.hi <= s.hi }) {
			return current, 0
		}
	}
	return undecided, 0
}

package fresh

import "time"

// Tolerance returns the greatest age that d accepts in so many words, if it names
// one. stale-if-error counts only once the normal way has failed.
func (d Directives) Tolerance(failed bool) (time.Duration, bool) {
	var limit Limit
	if !d.NoCache && d.MaxAge.Set && d.MaxAge.Max > 0 {
		limit = d.MaxAge
	}
	lifetime := limit.Max
	allow := func(stale Limit) {
		switch {
		case !stale.Set:
		case stale.Max == Unknown:
			limit = stale
		default:
			// No finite limit may add up to Unknown.
			limit = Within(max(limit.Max, min(lifetime, Unknown/4)+min(stale.Max, Unknown/4)))
		}
	}
	if !d.NoCache {
		allow(d.MaxStale)
	}
	if failed {
		allow(d.StaleIfError)
	}
	return limit.Max, limit.Set
}

// AnyKnownLag is the limit of a reader who takes a copy of any age. An origin must be able to tell
// that from Unknown, which names no limit and so allows no copy that has expired.
const AnyKnownLag = 10 * 365 * 24 * time.Hour

// MaxLag returns how far behind its own source an AP may be when it vouches.
// Unknown leaves that to the source.
func (d Directives) MaxLag() time.Duration {
	switch {
	case d.NoCache:
		return 0
	case d.MaxAge.Set:
		return d.MaxAge.Max
	case d.MaxStale == Within(Unknown):
		return AnyKnownLag
	}
	return Unknown
}

// ReloadLag stands for max-age=0 in a request, so that an upstream site is not told no-cache,
// which tile servers forbid. It is the least that the wire can tell from zero.
const ReloadLag = time.Millisecond

// AskedLag returns MaxLag as it is put to an origin. Only no-cache gives zero.
func (d Directives) AskedLag() time.Duration {
	if d.NoCache {
		return 0
	}
	return max(d.MaxLag(), ReloadLag)
}

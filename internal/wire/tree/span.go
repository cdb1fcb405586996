package tree

import (
	"slices"
	"sort"
	"strings"

	"github.com/meshcache/meshcache/internal/wire"
)

// Span is the keys from From to To, both included.
type Span struct{ From, To string }

// Spans are in order, and do not overlap.
type Spans []Span

// Under returns the keys that start with any of the prefixes.
func Under(prefixes ...string) (keys Spans) {
	for _, prefix := range slices.Sorted(slices.Values(prefixes)) {
		if len(keys) == 0 || !strings.HasPrefix(prefix, keys[len(keys)-1].From) {
			keys = append(keys, Span{prefix, prefix + wire.EndOfPrefix})
		}
	}
	return keys
}

// Only returns the spans that are one key.
func Only(key string) Spans { return Spans{{key, key}} }

// Past returns those of the keys that sort after another.
func (ss Spans) Past(key string) (rest Spans) {
	for _, s := range ss {
		if s.To > key {
			rest = append(rest, Span{max(s.From, key+"\x00"), s.To})
		}
	}
	return rest
}

// Has reports whether key is in a span.
func (ss Spans) Has(key string) bool {
	i := sort.Search(len(ss), func(i int) bool { return ss[i].To >= key })
	return i < len(ss) && ss[i].From <= key
}

func (ss Spans) reach(p Place) bool {
	i := sort.Search(len(ss), func(i int) bool { return ss[i].To > p.After })
	return i < len(ss) && ss[i].From <= p.Last
}

// Package fresh holds what a reader may ask about the age of a copy, and what it is told in
// return. It touches nothing outside itself.
package fresh

import (
	"math"
	"time"
)

// Unknown is the age of a copy that nothing dates. It exceeds every limit
// but that of a bare max-stale, which is Unknown too.
const Unknown time.Duration = math.MaxInt64

// Limit is the number of seconds that a directive names, if it is present.
type Limit struct {
	Set bool
	Max time.Duration
}

// Within returns a limit of d.
func Within(d time.Duration) Limit { return Limit{Set: true, Max: d} }

// Directives are a request's Cache-Control directives. The zero value asks for
// whatever the mesh's scheme guarantees.
type Directives struct {
	NoCache      bool
	OnlyIfCached bool
	MaxAge       Limit
	MaxStale     Limit
	StaleIfError Limit

	// Whole is no directive, but set for the pages of a site. With no AP to ask, they come from the
	// snapshot that a pin holds whole, though the node has a later copy.
	Whole bool
}

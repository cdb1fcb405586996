package fresh

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
)

// Source says where a body came from.
type Source string

// The sources, as Cache-Status names them.
const (
	Local Source = "local"
	Peer  Source = "peer"
	AP    Source = "ap"
)

// Result is a read that succeeded. Meta.Absent marks a proven absence.
type Result struct {
	Meta      item.Meta
	Age       time.Duration // since the copy was last known to be current, or Unknown
	Source    Source
	Hops      int  // to the node that supplied the body; 0 if it was local
	Validated bool // an AP vouched for the copy during this read
	Stale     bool // served only because the request allowed a stale copy
}

// Cause is why a read failed.
type Cause string

// The causes of failure. Each is also a label in the metrics.
const (
	NoRoute    Cause = "no_route"   // no AP is in reach, and no copy meets the request
	NotCached  Cause = "not_cached" // only-if-cached found nothing that meets the request
	Timeout    Cause = "timeout"    // there is a route, but no valid answer came
	Origin     Cause = "origin"     // the AP cannot reach its database
	Conflict   Cause = "conflict"   // the AP has another database than this node follows, or an earlier state of it
	Corrupt    Cause = "corrupt"    // every body that arrived failed its hash
	Storage    Cause = "storage"    // this node's disk cannot take the body
	Overloaded Cause = "overloaded" // too much is under way
)

// Failure is a read that failed.
type Failure struct {
	Cause  Cause
	Detail string // a sentence for the user
}

func (f *Failure) Error() string { return f.Detail }

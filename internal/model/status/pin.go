package status

import "time"

// PinState says how a pin stands.
type PinState string

// The states of a pin. All from PinWaiting on come with a problem.
const (
	PinSyncing    PinState = "syncing"    // checking or fetching
	PinComplete   PinState = "complete"   // the newest snapshot that can be had is held whole
	PinWaiting    PinState = "waiting"    // it lacks something that cannot be had just now
	PinIncomplete PinState = "incomplete" // all that the AP lists is held, but it has passed over a file
	PinEmpty      PinState = "empty"      // the AP has no item that it covers
	PinUnlistable PinState = "unlistable" // the AP cannot list its items
	PinOutgrown   PinState = "outgrown"   // it no longer fits; what is held stays
	PinRefused    PinState = "refused"    // it never fitted, and is not in force
)

// Pin is a prefix or an area that a node keeps whole. The totals of a prefix are those of its latest
// snapshot. Those of an area on a site leave out the tiles that are known to be absent, and estimate the size of any not yet held.
type Pin struct {
	Prefix       string   `json:"prefix"` // of an area, its template
	Area         *Area    `json:"area,omitempty"`
	Fleet        bool     `json:"fleet"` // the gateway has set it for every member
	State        PinState `json:"state"`
	Items        int      `json:"items"`
	ItemsDone    int      `json:"items_done"`
	Bytes        int64    `json:"bytes"`
	BytesDone    int64    `json:"bytes_done"`
	CompletedAgo *float64 `json:"completed_ago"` // the age in seconds of what is held whole; null if unknown
	Problem      string   `json:"problem,omitempty"`

	AsOf *time.Time `json:"as_of"` // the AP's wall time of the snapshot that is held whole; null if none is
	Via  string     `json:"via"`   // the name of who supplied that

	// OfflineLimit is the age in seconds past which, with no AP in reach, a request with no
	// directive is refused. It is null if any age is served.
	OfflineLimit *float64 `json:"offline_limit"`
}

// Area says which tiles of its template a pin keeps.
type Area struct {
	BBox     [4]float64 `json:"bbox"`                // west, south, east and north, in degrees
	Zoom     [2]int     `json:"zoom"`                // the first and the last level
	MaxBytes int64      `json:"max_bytes,omitempty"` // 0 if only the cache bounds it
}

// Estimate is what pinning an area would take.
type Estimate struct {
	Tiles   int     `json:"tiles"`
	Bytes   int64   `json:"bytes"`   // judged by the sample
	Sampled int     `json:"sampled"` // tiles that were read to judge it
	Seconds float64 `json:"seconds"` // the least that an upstream site's rate allows; 0 for other origins
}

package status

// PinState says how a pin stands.
type PinState string

// The states of a pin. All from PinWaiting on come with a problem.
const (
	PinSyncing    PinState = "syncing"    // listing or fetching
	PinComplete   PinState = "complete"   // the last round left nothing to fetch
	PinWaiting    PinState = "waiting"    // the last round failed, and another will follow
	PinEmpty      PinState = "empty"      // the AP has no item that it covers
	PinUnlistable PinState = "unlistable" // the AP cannot list its items
	PinOutgrown   PinState = "outgrown"   // it no longer fits; what is held stays
	PinRefused    PinState = "refused"    // it never fitted, and is not in force
)

// Pin is a prefix that a node keeps whole. The totals are those of the latest listing.
type Pin struct {
	Prefix       string   `json:"prefix"`
	State        PinState `json:"state"`
	Items        int      `json:"items"`
	ItemsDone    int      `json:"items_done"`
	Bytes        int64    `json:"bytes"`
	BytesDone    int64    `json:"bytes_done"`
	CompletedAgo *float64 `json:"completed_ago"` // seconds since the last complete round began; null if none since the start
	Problem      string   `json:"problem,omitempty"`

	// OfflineLimit is the age in seconds past which, with no AP in reach, a request with no
	// directive is refused. It is null if any age is served.
	OfflineLimit *float64 `json:"offline_limit"`
}

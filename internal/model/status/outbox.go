package status

import "time"

// Outbox is the body of GET /outbox.
type Outbox struct {
	Writes []Write `json:"writes"` // oldest first
}

// OutboxCounts counts the writes on a node.
type OutboxCounts struct {
	Waiting  int `json:"waiting"`  // its own that have no receipt
	Failed   int `json:"failed"`   // its own that were not committed, and are kept
	Carrying int `json:"carrying"` // of others
}

// WriteState is how far a write has got.
type WriteState string

// The states. The last three are final.
const (
	WriteQueued    WriteState = "queued"
	WriteCarried   WriteState = "carried" // another node has it on its disk
	WriteCommitted WriteState = "committed"
	WriteConflict  WriteState = "conflict"
	WriteRefused   WriteState = "refused"
)

// Finished reports whether s is final.
func (s WriteState) Finished() bool {
	return s == WriteCommitted || s == WriteConflict || s == WriteRefused
}

// Write is a PUT or a DELETE that was made on a node.
type Write struct {
	ID      string     `json:"id"`
	Key     string     `json:"key"`
	State   WriteState `json:"state"`
	Problem string     `json:"problem"` // why it waits, or was not committed
	Delete  bool       `json:"delete"`
	Type    string     `json:"type"`
	Size    int64      `json:"size"`
	Hash    string     `json:"hash"`
	Sent    int64      `json:"sent"`    // bytes, to whoever is taking it
	Made    time.Time  `json:"made"`    // by the node's clock
	Version uint64     `json:"version"` // zero unless the receipt has told it
}

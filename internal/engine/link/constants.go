package link

import (
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

// Both ends of a link rely on these.
const (
	// MinMTU is the smallest frame that can carry the longest message in parts.
	MinMTU = 256
	// receiptDelay is how long a receipt waits for a frame to ride on.
	receiptDelay = 25 * time.Millisecond
	// bulkDelay is the same after a large packet, as more are likely to follow.
	bulkDelay   = 60 * time.Millisecond
	largePacket = 512 // bytes of messages
	// A receiver forgets an idle link's numbers well before its sender may, so
	// a sender that starts again from zero is never taken for a repeat.
	receiverMemory = 10 * time.Second
	senderMemory   = 3 * receiverMemory
)

// Tuning.
const (
	// maxMTU ignores jumbo frames, which few neighbours would share.
	maxMTU = 1500

	// turnLen is how many packets of one body go in a row.
	turnLen = 4

	// maxTries gives up on a neighbour that hears probes but not even a frame of MinMTU.
	maxTries = 24
	// longestFlight does the same where each try takes long. By then no reader waits for what is queued.
	longestFlight = 4 * time.Second

	partsLife = 3 * time.Second
)

// Bounds.
const (
	MaxPeers      = 1024
	MaxQueued     = 8 << 20 // bytes, for all neighbours
	maxBodyQueued = 6 << 20 // the share that pieces of bodies may take
	maxBroadcasts = 256

	// A part that was acknowledged never comes again, so there must be room for
	// an unfinished message in every packet that a few neighbours have in flight.
	maxPartial      = 4 * wire.Span
	maxPartialBytes = 2 << 20
)

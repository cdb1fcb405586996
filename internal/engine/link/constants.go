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

	// The window, in full frames. It starts with room for a small item.
	minWindow   = 2
	firstWindow = 10
	maxWindow   = wire.Span/2 - 16
	// urgentRoom is how far small messages and repairs may exceed it.
	urgentRoom = 2
	// The window aims at a queue of targetDelay, which is what CoDel allows. On a slow radio
	// it accepts up to longestDelay so as to need only one receipt for leastBatch frames.
	targetDelay  = 20 * time.Millisecond
	longestDelay = 70 * time.Millisecond
	leastBatch   = 5
	// After idleTime without bodies, firstWindow frames may go at once, if they take at most longestBurst.
	idleTime     = 250 * time.Millisecond
	longestBurst = 100 * time.Millisecond
	// turnLen is how many packets of one body go in a row.
	turnLen = 4

	firstPerFrame = 7 * time.Millisecond // until it is measured: a frame at 2 Mbit/s
	minProbeGap   = 20 * time.Millisecond
	maxProbeGap   = 60 * time.Millisecond
	// In more than a smallCrowd, a receipt is given time for each neighbour to have its turn first.
	smallCrowd    = 10
	perTurn       = 5 * time.Millisecond
	lossMemory    = 2 * time.Second // for which a loss makes probes come early
	troubleProbes = 4
	// At 20% loss each way, ten probes all fail once in 27,000 times.
	silentProbes = 10
	minSilence   = 600 * time.Millisecond
	maxSilence   = 1000 * time.Millisecond
	// lastProbeStart leaves time for all the probes, however traffic puts them off.
	lastProbeStart = maxSilence - silentProbes*maxProbeGap
	// The allowance of probes is enough to find two neighbours silent at once.
	probeBurst  = 2*silentProbes + 4
	probeRefill = 2 * time.Second
	// Silence must last delayMargin times the longest delay within delayMemory, and
	// perNeighbour for each node that shares the channel, up to longestSilence.
	delayMargin  = 6
	delayMemory  = 10 * time.Second
	perNeighbour = 60 * time.Millisecond
	// The channel is busy while bodies come in, or over busyFrames a second from more than
	// a few nodes. A hidden sender can then drown a neighbour's receipts for busySilence.
	busyFrames     = 12
	busySilence    = 3 * time.Second
	longestSilence = 6 * time.Second
	// maxTries gives up on a neighbour that hears probes but not even a frame of MinMTU.
	maxTries = 24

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

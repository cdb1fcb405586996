package engine

import (
	"time"

	"github.com/meshcache/meshcache/internal/engine/fetch"
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/wire"
)

// How long a read waits.
const (
	// cutOffGrace is for a route, when the read begins without one: time for one hello.
	cutOffGrace = 40 * time.Millisecond
	// repairGrace is for a new route, when the read has lost the one it began with.
	repairGrace = 2 * time.Second
	// wakingGrace is for a route or a report, once dozing nodes have woken.
	wakingGrace = 400 * time.Millisecond
	// readTimeout is for any progress at all.
	readTimeout = fetch.Patience
	// longestWait is for a turn while other reads make progress, and for a lookup that the AP says is pending.
	longestWait = 2 * time.Minute
	// shortLookup ends a lookup before an asker that is not patient gives up, so that it learns the cause.
	shortLookup = readTimeout - time.Second
)

// How requests are repeated.
const (
	// A broadcast is sent once and may simply be lost, so it gets little time.
	broadcastWait = 100 * time.Millisecond
	directWait    = 50 * time.Millisecond
	hopWait       = 30 * time.Millisecond
	// Hops repair a unicast themselves; it fails only if the route does.
	unicastWait = 500 * time.Millisecond
	// On poor links an answer may also wait for the airtime of queuedFrames over the route.
	queuedFrames = 60
	// relayJitter keeps nodes that heard one broadcast from repeating it in step.
	relayJitter = 2 * time.Millisecond

	firstPolicyWait = time.Second
	maxPolicyWait   = 30 * time.Second
	policySpread    = 12 * time.Millisecond // times the hops, and the square of the nodes in earshot

	searchReach = 12 // hops
	maxSearches = 2  // for one read, if holders keep vanishing

	// maxDeferrals is how many answers about other keys a read may wait for: one under way, and the next.
	maxDeferrals = 2
	// leavingNotice is how long before a predicted break the owner hears of it.
	leavingNotice = 30 * time.Second
	// databaseCheck is how often an AP tries a database that is down.
	databaseCheck = time.Second
	// stallPause is the first of the doubling waits between requests for a body that does not come.
	stallPause = 25 * time.Millisecond
	// saveGap spaces the writes that record only that copies were used or confirmed. They would wear out an SD card.
	saveGap = 30 * time.Minute
)

// Bounds.
const (
	maxReads   = 1024
	maxLookups = 1024
	maxLeases  = 1 << 16
	// A claim may overdraw the budget, and a body that is pushed claims its bytes whatever is left.
	maxClaimed  = maxReads*wire.MaxChunk + 4*transfer.MaxBudget
	maxSeen     = 4096 // nonces of broadcast requests
	maxAttempts = 8    // of one query that may still be answered
)

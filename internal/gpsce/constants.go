package gpsce

import "time"

// Neighbours rely on these.
const (
	// slowHello is the longest that a node with a fix stays silent. It is how
	// a dead relay is found when there is no traffic to find it.
	slowHello = 30 * time.Second
	// sourceLife is how long a feasibility distance outlives its last use. It
	// must exceed the life of any route that was derived from it.
	sourceLife = 3 * time.Minute
)

// Tuning.
const (
	// searchLead is how long before a predicted break a node looks for another way.
	searchLead = 3 * time.Second
	// minUsefulLife is the least that a route must last to be worth a change that is not forced.
	minUsefulLife = 10 * time.Second

	// Each metre of position error past goodError adds holdDownPerMetre to the stay with a parent.
	goodError        = 8
	holdDownPerMetre = time.Second
	// enoughAnswers is about how many equally good neighbours answer one hello.
	enoughAnswers = 3
	// longestSearchGap ends the hellos that look for a way round a link that is dear.
	longestSearchGap = 5 * time.Second
	// missedHellos in a row are more than a link that is in use loses.
	missedHellos = 4
	// A node that has been alone for a time waits that over lonelyHellos for its next hello. The speeds are in m/s.
	lonelyHellos                = 15
	standingSpeed, passingSpeed = 0.5, 30
	// crowdSize is the number of nodes in earshot past which they take turns: see crowd.go.
	crowdSize = 12
	// repairTime is how long a lost route may yet be replaced before the node calls itself cut off.
	repairTime = 600 * time.Millisecond

	firstRetry  = 60 * time.Millisecond  // between hellos, doubling, after a route is lost
	slowRetry   = 4 * firstRetry         // the same, at the start and after a route that did not last
	answerTime  = 150 * time.Millisecond // for a hello_ack to come
	gatherTime  = 20 * time.Millisecond  // for the other hello_acks to come
	lookSpread  = 100 * time.Millisecond // between the nodes that one beacon has look for a better route
	offerLife   = time.Second            // of a hello_ack as proof of a two-way link
	solicitGap  = 5 * time.Second        // between attempts to improve a route that is good enough
	probeSpread = 60 * time.Millisecond  // between probes, times the square of the nodes in earshot
	probeTime   = time.Second            // for the result of a probe to come
	smoothing   = 2 * time.Second        // the half-life of a route's smoothed cost
	announceGap = time.Second            // between loc_updates that change no route
)

// Bounds.
const (
	MaxNeighbours = 256
	maxSources    = 64
)

package gpsce

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/gpsce/airtime"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/wire"
)

// Config describes a node to its router.
type Config struct {
	Self           wire.Addr
	Name           string
	Epoch          wire.Epoch      // not zero at an AP
	Range          float64         // metres
	RangeEstimator *RangeEstimator // if not nil, it learns the range in place of Range
	HelloInterval  time.Duration   // between hellos where nothing can be predicted
}

// Host is the node that a router serves.
type Host interface {
	// SendOnce never repeats m. Send repeats it until the neighbour has it or is found silent.
	SendOnce(to wire.Addr, m wire.Message)
	Send(to wire.Addr, m wire.Message)
	// RouteChanged says that the route was found, was lost, or leads another way.
	RouteChanged()
	// ParentSilent says that the link to the next hop is found to have ended.
	ParentSilent(*Neighbour)
	// PoorLink says that the link from a neighbour other than the parent costs more than the whole route.
	PoorLink(wire.Addr)
	// Probe has the link from a neighbour timed. Pass the result to Timed.
	Probe(wire.Addr)
	// Crowd returns how many nodes have lately been heard, strangers included.
	Crowd() int
	// Relays reports whether others may route through this node.
	Relays() bool
	// Refuses reports whether this node takes no answers from a run of an AP. Call Review when that changes.
	Refuses(wire.Epoch) bool
	// Schedule returns that of its beacons, or nil. Wakes returns when a neighbour is next awake, which may be now.
	Schedule() *wire.Schedule
	Wakes(wire.Addr) clock.Time
}

// Router keeps one node's route to an AP.
type Router struct {
	cfg       Config
	host      Host
	clock     *clock.Clock
	rand      *rand.Rand
	tracker   *geo.Tracker
	estimator *airtime.Estimator
	started   clock.Time
	wokeAt    clock.Time // when the radio last came on after a sleep
	metAt     clock.Time // when a neighbour's beacon last came

	neighbours  []*Neighbour
	relayed     relayedSeq
	sources     sources
	crowd       crowd
	improvement improvement
	parent      *Neighbour // nil at an AP, and with no route
	route       Route
	connected   bool

	advertised           wire.Beacon // what we last broadcast,
	advertisedAt         clock.Time  // and when
	broadcasts           uint8       // of beacons with a route
	searchedAt           clock.Time
	retractedTo          wire.Addr
	retractedAt          clock.Time
	checkedAt            clock.Time
	retry                time.Duration
	searchedEarly        bool       // we have searched on account of a link further up
	parentJumped         bool       // the parent has just gone out of range
	holdSearch           clock.Time // a hello to one neighbour may yet be answered
	repairing, improving clock.Backoff
	nextSolicit          clock.Time
	parentChangedAt      clock.Time // when we last changed parent
	foundAt              clock.Time // when we last went from no route to one
	lost                 Route
	repairEnds           clock.Time
	far                  bool // our positions say that the parent is out of range

	beaconTimer, watchTimer, seqTimer *clock.Timer
}

// New starts a router. Its position comes from tracker: call Moved after each fix.
func New(cfg Config, host Host, tracker *geo.Tracker, clk *clock.Clock, rng *rand.Rand) *Router {
	r := &Router{cfg: cfg, host: host, tracker: tracker, clock: clk, rand: rng, retry: slowRetry, started: clk.Now(), metAt: clk.Now()}
	r.repairing = clock.Backoff{Least: answerTime, Most: 2 * solicitGap}
	r.improving = clock.Backoff{Least: solicitGap, Most: 2 * slowHello}
	r.estimator = airtime.New(clk, r.Range)
	r.improvement = improvement{timer: clk.Timer(r.improve), probeDraw: r.drawSpread()}
	r.beaconTimer, r.watchTimer, r.seqTimer = clk.Timer(r.announce), clk.Timer(r.watch), clk.Timer(r.askForSeq)
	r.crowd = r.newCrowd()
	if r.isAP() {
		r.route, r.connected = Route{Epoch: cfg.Epoch, Expires: clock.Never}, true
	}
	r.beaconTimer.After(r.upTo(gatherTime))
	return r
}

func (r *Router) isAP() bool { return r.cfg.Epoch != 0 }

// Route returns the route, if there is one.
func (r *Router) Route() (Route, bool) { return r.route, r.connected }

// Repairing returns the route that was lost a moment ago, and how much longer
// there is good hope of another. Only after that is the node known to be cut off.
func (r *Router) Repairing() (Route, time.Duration) {
	if r.connected {
		return Route{}, 0
	}
	return r.lost, max(r.repairEnds.Sub(r.clock.Now()), 0)
}

// Uplink returns the next hop toward an AP, if there is one.
func (r *Router) Uplink() (wire.Addr, bool) { return r.route.Via, r.parent != nil }

// ParentLink predicts the link to the next hop, if there is one.
func (r *Router) ParentLink() (Link, bool) {
	if r.parent == nil {
		return Link{}, false
	}
	return r.Link(r.parent), true
}

// Moved takes account of a new fix.
func (r *Router) Moved() {
	r.Review()
	now := r.clock.Now()
	m, ok := r.tracker.Motion(now)
	if m.Velocity != (geo.Vec{}) || slices.ContainsFunc(r.neighbours, (*Neighbour).moves) {
		r.improveSoon() // otherwise a mesh at rest would wake twice for each fix
	}
	if !r.connected || !ok {
		return
	}
	if r.advertised.Motion == nil {
		r.announceSoon()
		return
	}
	// A change of velocity is no news until it could have carried us past our own error.
	elapsed := now.Sub(r.advertisedAt)
	advertised := r.advertised.Motion.After(elapsed)
	drift := max(m.Velocity.Sub(advertised.Velocity).Len()*elapsed.Seconds(), advertised.To(m.Point).Len())
	if m.Strays(advertised) && drift >= m.Error {
		r.announceSoon()
	}
}

// Heard notes that a frame of any kind came from a neighbour.
func (r *Router) Heard(addr wire.Addr) {
	if n := r.find(addr); n != nil {
		n.heardBefore, n.Heard = n.Heard, r.clock.Now()
	}
}

// Forget drops a neighbour that has fallen silent or restarted.
func (r *Router) Forget(addr wire.Addr) {
	n := r.find(addr)
	r.remove(n)
	if n != nil && n == r.parent {
		r.lose()
	}
}

// Looped drops a route along which a message has come back to us. Only a node
// that restarted, or a change of AP, can cause that.
func (r *Router) Looped() {
	if r.parent != nil {
		r.Forget(r.parent.Addr)
	}
}

// RetractTo tells a neighbour that took us for a relay that we have no route. Once is enough for a burst of its messages.
func (r *Router) RetractTo(addr wire.Addr) {
	if addr == r.retractedTo && r.clock.Since(r.retractedAt) < gatherTime {
		return
	}
	r.retractedTo, r.retractedAt = addr, r.clock.Now()
	r.host.SendOnce(addr, &wire.LocUpdate{Beacon: r.beacon()})
}

// SearchNow looks for a route now rather than at the next hello, since a read wants one.
func (r *Router) SearchNow() {
	if !r.connected && r.beaconTimer.Pending() {
		r.beaconTimer.Within(r.advertisedAt.Add(answerTime).Sub(r.clock.Now()))
	}
}

// Announce has a beacon broadcast soon, for a neighbour that will not be awake for long.
func (r *Router) Announce() {
	if r.beaconTimer.Pending() {
		r.beaconTimer.Within(max(r.advertisedAt.Add(answerTime).Sub(r.clock.Now()), 0) + r.upTo(gatherTime+r.perNode(announceSpread)))
	}
}

// Waking says that the nodes which doze have just woken.
func (r *Router) Waking() {
	r.retry = min(r.retry, slowRetry)
	if r.clock.Since(r.advertisedAt) >= answerTime {
		r.Announce()
	}
}

// Slept says that the radio has been off, so that the beacons which it has missed tell nothing of their links.
func (r *Router) Slept() { r.wokeAt = r.clock.Now() }

// SetOriginDown says whether an AP has lost its database. Nodes then prefer any other AP.
func (r *Router) SetOriginDown(down bool) {
	if r.connected && r.route.OriginDown != down {
		r.route.OriginDown = down
		r.announceSoon()
	}
}

// Leave tells the neighbours that this node is going, so that none waits to find out.
func (r *Router) Leave() {
	r.host.SendOnce(wire.Broadcast, &wire.LocUpdate{})
}

// Stop cancels the router's timers.
func (r *Router) Stop() {
	r.beaconTimer.Stop()
	r.watchTimer.Stop()
	r.seqTimer.Stop()
	r.improvement.timer.Stop()
	r.crowd.approach.Stop()
	r.crowd.invite.Stop()
	r.parent, r.connected, r.neighbours = nil, false, nil
}

func (r *Router) upTo(d time.Duration) time.Duration { return time.Duration(r.rand.Int64N(int64(d))) }

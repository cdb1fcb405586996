package gpsce

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// Meeting a stranger takes three frames, and in a crowd that starts together all are
// strangers. So there a node meets only those that it needs. Those with a route answer
// hellos with a few broadcasts, as in Trickle (RFC 6206), and those without one take turns
// to approach the best that they have overheard.
//
// A stranger's beacon may be an old one that is being replayed. It only ever decides
// whom to ask, and when: routes come from neighbours that have been met.

const (
	// For each node in the crowd: the spread of approaches with no route, and with one;
	// that of the beacon which follows a new route; and the least gap between hellos.
	joinSpread     = 12 * time.Millisecond
	improveSpread  = 100 * time.Millisecond
	announceSpread = 5 * time.Millisecond
	helloSpread    = 40 * time.Millisecond
	// maxApproaches is how often a node without a route asks one that does not answer.
	maxApproaches = 3
	// enoughInvitations is Trickle's k: this many beacons from others make ours needless.
	enoughInvitations = 2
	// Others are met no oftener than meetingGap times the square of the crowd, up to longestMeetingGap.
	meetingGap        = 2 * time.Millisecond
	longestMeetingGap = 2 * time.Minute
	// countingTime is how long a node that has just started takes to notice a crowd.
	countingTime = time.Second
)

// crowd is how a router behaves among many.
type crowd struct {
	prospect   *Neighbour // whom to approach; it need not be in the table
	approaches int
	approach   *clock.Timer

	invitations int // heard since ours was set
	inviteGap   clock.Backoff
	invite      *clock.Timer

	nextMeeting, nextTry clock.Time
	tries                clock.Backoff
}

func (r *Router) newCrowd() crowd {
	return crowd{
		approach: r.clock.Timer(r.approachProspect), invite: r.clock.Timer(r.invite),
		inviteGap: clock.Backoff{Least: answerTime, Most: 2 * time.Second},
		tries:     clock.Backoff{Least: firstRetry, Most: 4 * time.Second},
	}
}

// perNode returns d for each node of the crowd, or zero if there is none.
func (r *Router) perNode(d time.Duration) time.Duration {
	if size := r.host.Crowd(); size > crowdSize {
		return time.Duration(size) * d
	}
	return 0
}

func (r *Router) crowded() bool { return r.perNode(1) > 0 }

// hurried reports whether the node has just lost its route or is about to, and so need not wait its turn.
func (r *Router) hurried() bool {
	if r.connected {
		return r.route.left(r.clock.Now()) <= searchLead
	}
	return r.clock.Now() < r.repairEnds
}

// Overheard takes the messages that a stranger has broadcast, and reports whether to meet it now.
func (r *Router) Overheard(addr wire.Addr, messages []wire.Message) bool {
	beacon, asks := wire.BeaconIn(messages)
	now := r.clock.Now()
	if !r.crowded() {
		return beacon == nil || r.connected || r.mayMeet(beacon)
	}
	if beacon != nil {
		stranger := &Neighbour{Addr: addr, Beacon: *beacon, BeaconAt: now, Heard: now}
		r.countInvitation(stranger)
		r.approachSoon(stranger)
		if asks && r.canHelp(stranger, false) {
			r.inviteSoon()
		}
	}
	gap := min(r.perNode(r.perNode(meetingGap)), longestMeetingGap)
	if r.crowd.nextMeeting == 0 {
		r.crowd.nextMeeting = now.Add(r.upTo(gap))
	}
	// A search or a report matters now, and few of those are sent.
	if now < r.crowd.nextMeeting && beacon != nil {
		return false
	}
	r.crowd.nextMeeting = now.Add(gap)
	return true
}

// mayMeet is for a node with no route that knows of no crowd. There may still be one, in
// which every frame collides. So it tries ever more seldom, and first for those with a route.
func (r *Router) mayMeet(b *wire.Beacon) bool {
	c, now := &r.crowd, r.clock.Now()
	if now < c.nextTry || b.Route == nil && now.Sub(r.started) < countingTime {
		return false
	}
	c.tries.Use(now)
	c.nextTry = now.Add(r.upTo(c.tries.Next().Sub(now)))
	return true
}

// approachSoon has n asked for its route in our turn, unless a better one is heard of first.
func (r *Router) approachSoon(n *Neighbour) {
	c := &r.crowd
	offer, ok := r.prospectOf(n)
	if !ok {
		return
	}
	if best, ok := r.prospectOf(c.prospect); !ok || offer.beats(r.clock.Now(), best) {
		c.prospect, c.approaches = n, 0
	}
	switch {
	case r.hurried():
		c.approach.Within(r.upTo(gatherTime))
	case c.approach.Pending():
	case r.connected:
		c.approach.After(r.upTo(gatherTime + r.perNode(improveSpread)))
	default:
		c.approach.After(r.upTo(gatherTime + r.perNode(joinSpread)))
	}
}

// prospectOf returns the route through n, and whether it is worth asking for. A parent
// that has become a stranger has restarted.
func (r *Router) prospectOf(n *Neighbour) (Route, bool) {
	if n == nil || r.isAP() {
		return Route{}, false
	}
	offer, ok := r.offer(n)
	return offer, ok && (!r.connected || n.Addr == r.route.Via && n != r.parent && n.BeaconAt > r.parent.Heard || offer.beats(r.clock.Now(), r.route))
}

func (r *Router) approachProspect() {
	c := &r.crowd
	if _, ok := r.prospectOf(c.prospect); !ok || c.approaches == maxApproaches {
		c.prospect = nil
		return
	}
	r.host.SendOnce(c.prospect.Addr, &wire.Hello{Beacon: r.beacon(), Direct: true})
	c.approaches++
	if r.connected {
		c.prospect = nil
		return
	}
	wait := 2*answerTime + r.perNode(joinSpread)<<(c.approaches-1)
	c.approach.After(wait/2 + r.upTo(wait/2))
}

// inviteSoon answers a stranger's hello with a broadcast, which serves all who want a route.
func (r *Router) inviteSoon() {
	c := &r.crowd
	if c.invite.Pending() {
		return
	}
	c.inviteGap.Use(r.clock.Now())
	gap := c.inviteGap.Next().Sub(r.clock.Now())
	if r.isAP() {
		gap /= 4
	}
	c.invitations = 0
	c.invite.After(gap/2 + r.upTo(gap/2))
}

func (r *Router) countInvitation(from *Neighbour) {
	if theirs := from.Beacon.Route; theirs != nil && theirs.Hops <= r.route.Hops {
		r.crowd.invitations++
	}
}

func (r *Router) invite() {
	if r.connected && r.crowd.invitations < enoughInvitations {
		r.broadcast(false)
	}
}

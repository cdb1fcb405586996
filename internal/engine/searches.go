package engine

import (
	"maps"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// echoWait is how long neighbours have to be heard passing a search on, before each is asked directly.
	echoWait = 100 * time.Millisecond
	// longestSearch bounds the wait for a neighbour that takes the search but never reports.
	longestSearch = 2 * time.Second
	// In a crowd, all would ask all. So a node that misses more than maxReminders neighbours
	// asks that many, less the repeats that it has heard. Only the asker asks every one.
	maxReminders = 3
	maxEchoes    = 4096
)

// searches floods requests for the newest copy, by the echo algorithm. A node reports to the one
// that it had the request from, once all who had it from itself have reported. So the asker knows
// when every node has answered, however slow some are, and need not guess by a timer.
type searches struct {
	net  *network
	open map[wire.Nonce]*echo
}

// echo is this node's part in one search.
type echo struct {
	request  *wire.Request // as we pass it on
	parent   wire.Addr     // zero if we are the asker
	unheard  []wire.Addr   // neighbours that may not have had it
	children []wire.Addr   // those that owe us a report
	repeats  int           // that we have heard
	answers  int           // sent by us and by those who have reported
	state    echoState
	timer    *clock.Timer
	done     func(answers int)
}

type echoState uint8

const (
	listening echoState = iota // for neighbours to pass it on, those that we know of or not
	waiting                    // for reports
	reported                   // it is remembered only to know its parent
)

func newSearches(net *network) *searches { return &searches{net: net, open: map[wire.Nonce]*echo{}} }

// begin floods req, and later calls done with the number of answers that nodes have sent.
func (ss *searches) begin(req *wire.Request, done func(answers int)) {
	ss.net.SendOnce(wire.Broadcast, req)
	if len(ss.open) < maxEchoes {
		ss.start(&echo{request: req, done: done})
	} else {
		ss.net.clock.After(echoWait, func() { done(0) })
	}
}

// join passes on a search that has just come from parent, and which we have answered so many times.
func (ss *searches) join(parent wire.Addr, req *wire.Request, answers int) {
	req.Again = false
	report := func(answers int) { ss.net.Send(parent, &wire.Searched{Nonce: req.Nonce, Answers: answers}) }
	if req.Reach > 0 {
		ss.net.broadcastSoon(req)
	}
	if req.Reach <= 0 || len(ss.open) >= maxEchoes {
		report(answers)
		return
	}
	ss.start(&echo{request: req, parent: parent, answers: answers, done: report})
}

func (ss *searches) start(e *echo) {
	for _, near := range ss.net.router.Neighbours() {
		isAP := near.Beacon.Route != nil && near.Beacon.Route.Hops == 0
		if !isAP && !slices.Contains(e.request.Behind, near.Addr) && ss.net.router.InReach(near.Addr) {
			e.unheard = append(e.unheard, near.Addr)
		}
	}
	e.timer = ss.net.clock.Timer(func() { ss.expire(e) })
	e.timer.After(echoWait)
	ss.open[e.request.Nonce] = e
}

// noteHeard takes any copy of a search, before its last hop is recorded.
func (ss *searches) noteHeard(from wire.Addr, req *wire.Request) {
	e := ss.open[req.Nonce]
	if e == nil || e.state != listening || from == e.parent {
		return
	}
	e.unheard, e.repeats = without(e.unheard, from), e.repeats+1
	if n := len(req.Behind); n > 0 && req.Behind[n-1] == ss.net.link.Addr && len(e.children) < wire.MaxAnswers {
		e.children = append(without(e.children, from), from)
	}
}

// decline tells a neighbour that has asked us directly not to wait for us, unless we do owe it a report.
func (ss *searches) decline(from wire.Addr, req *wire.Request) {
	if e := ss.open[req.Nonce]; req.Again && (e == nil || e.parent != from) {
		ss.net.Send(from, &wire.Searched{Nonce: req.Nonce})
	}
}

func (ss *searches) handleSearched(from wire.Addr, m *wire.Searched) {
	if e := ss.open[m.Nonce]; e != nil {
		e.answers = min(e.answers+m.Answers, wire.MaxAnswers)
		ss.release(e, from)
	}
}

// forget stops waiting for a neighbour that has fallen silent.
func (ss *searches) forget(neighbour wire.Addr) {
	for _, nonce := range slices.Sorted(maps.Keys(ss.open)) {
		ss.release(ss.open[nonce], neighbour)
	}
}

func (ss *searches) release(e *echo, neighbour wire.Addr) {
	e.unheard, e.children = without(e.unheard, neighbour), without(e.children, neighbour)
	if e.state == waiting && len(e.children) == 0 {
		e.state = reported
		e.done(e.answers)
	}
}

func (ss *searches) expire(e *echo) {
	if e.state != listening {
		delete(ss.open, e.request.Nonce)
		e.children = nil
		ss.release(e, wire.Addr{})
		return
	}
	if !e.parent.IsZero() && len(e.unheard) > maxReminders {
		ss.net.rand.Shuffle(len(e.unheard), func(i, j int) { e.unheard[i], e.unheard[j] = e.unheard[j], e.unheard[i] })
		e.unheard = e.unheard[:max(maxReminders-e.repeats, 0)]
	}
	again := *e.request
	again.Again = true
	for _, addr := range e.unheard {
		ss.net.Send(addr, &again)
	}
	e.state, e.children = waiting, append(e.children, e.unheard...)
	e.timer.After(longestSearch - echoWait)
	ss.release(e, wire.Addr{})
}

func without(addrs []wire.Addr, addr wire.Addr) []wire.Addr {
	return slices.DeleteFunc(addrs, func(other wire.Addr) bool { return other == addr })
}

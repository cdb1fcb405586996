package engine

import (
	"crypto/ed25519"
	"maps"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// NodeConfig describes a node.
type NodeConfig struct {
	Config
	AP     ed25519.PublicKey
	Limits cache.Limits
	Boot   cache.BootID
	Notes  map[string][]byte // by key, from the Keep effects of earlier runs
	State  []byte            // from the last Save
}

// Node reads for applications, and relays for other nodes.
//
// A read (read.go) that the cache cannot answer waits for its turn (admission.go) and joins
// the query for its key (query.go), which sends requests until it has a proof. It then joins
// the download of that body (download.go), or if that travels in chunks, opens a stream
// (stream.go). Other nodes' requests pass through relay.go, and holder.go gives them bodies.
type Node struct {
	wireless
	core     *Core
	clock    *clock.Clock
	verifier seal.Verifier
	bootID   cache.BootID
	policy   policy
	scheme   schemes.Node

	cache   *cache.Index
	anchors cache.Anchors
	ledger  cache.Ledger

	reads        map[ReadID]*read
	admission    admission
	answerTime   time.Duration // of requests to the AP, smoothed
	awaitingRoom []waiter      // for a download, oldest first
	roomTimer    *clock.Timer
	queries      map[string]*query
	requests     map[wire.Nonce]*pendingRequest
	downloads    map[item.Hash]*download
	lastStage    StageID
	loads        jobs[Loaded]
	diskJobs     jobs[error]

	streams      []*stream
	partFetches  map[item.Hash]*partFetch
	idleParts    []*partFetch // longest idle first
	arrivedBytes int          // of chunks that streams hold
	unsynced     int          // bytes of chunks that may still wait for the disk
	syncing      bool

	watches     *watches
	floods      duplicateFilter
	leaving     bool // the owner has been told that the route will soon end
	conflict    conflict
	lastForgery clock.Time // when a signature last failed
}

// NewNode returns a node.
func NewNode(cfg NodeConfig) *Node {
	core := NewCore(cfg.Config)
	n := &Node{
		core: core, clock: &core.clock, bootID: cfg.Boot,
		reads: map[ReadID]*read{}, queries: map[string]*query{},
		requests: map[wire.Nonce]*pendingRequest{}, downloads: map[item.Hash]*download{}, partFetches: map[item.Hash]*partFetch{},
	}
	n.admission = admission{bodyTime: slotBudget / firstSlots, timer: n.clock.Timer(n.admitWaiting)}
	n.roomTimer = n.clock.Timer(n.useRoom)
	n.verifier = seal.Verifier{Root: cfg.AP, Revoked: n.revoked, Rejected: n.noteForgery}
	n.net = newNetwork(core, 0, n)
	n.net.transfers = transfer.New(transferHost{n}, bodyLinks{n.net}, n.clock, false)
	n.watches = newWatches(n)
	n.restoreCache(cfg.Limits, cfg.Notes)
	n.restoreState(cfg.State)
	return n
}

// Handle implements Engine.
func (n *Node) Handle(now clock.Time, event Event) {
	n.clock.Set(now)
	switch e := event.(type) {
	case Read:
		n.begin(e)
	case Pull:
		n.pull(e)
	case Cancel:
		n.cancel(e.ID)
		n.watches.cancel(e.ID)
	case Watch:
		n.watches.begin(e)
	case Loaded:
		n.loads.finish(e.ID, e)
	case Done:
		n.diskJobs.finish(e.ID, e.Err)
	case Damaged:
		n.dropBody(e.Hash)
	case Pin:
		n.cache.Pin(e.Prefixes)
	case Fix:
		n.net.handle(e)
		n.watchCoverage()
	default:
		n.net.handle(e)
	}
}

func (n *Node) revoked(name string) bool { return n.policy.settings.Revokes(name) }

func (n *Node) noteForgery() {
	n.net.count.drops["signature"]++
	n.lastForgery = n.clock.Now()
}

func (n *Node) connected() bool {
	_, ok := n.net.router.Uplink()
	return ok
}

func (n *Node) deliver(from wire.Addr, m wire.Message) {
	switch m := m.(type) {
	case *wire.Confirm:
		n.noteServed(m)
	case *wire.Watch:
		n.watches.news.handleWatch(from, m)
		return
	case *wire.News:
		n.watches.handleNews(from, m)
		return
	}
	if n.net.dispatch(from, m) {
		return
	}
	routed, ok := m.(wire.Routed)
	if !ok {
		n.scheme.Receive(from, m)
		return
	}
	if !n.net.arrive(from, routed) {
		if req, ok := m.(*wire.Request); ok && req.Search == wire.Unicast {
			n.net.count.drops["loop"]++
			n.net.router.Looped()
		}
		return
	}
	switch m := m.(type) {
	case *wire.Request:
		n.relayRequest(m)
	case *wire.Ack:
		if len(m.Ahead) > 0 {
			n.relayAck(m)
		} else {
			n.handleAck(m)
		}
	case *wire.PolicyRequest, *wire.CacheUpdate, *wire.Register, *wire.Introduction:
		n.net.sendUpstream(routed)
	case *wire.Pending:
		if !n.net.sendAlongTrail(m) {
			n.handlePending(m)
		}
	case *wire.Policy:
		if !n.net.sendAlongTrail(m) {
			n.handlePolicy(m)
		}
	default:
		if !n.net.sendAlongTrail(routed) {
			n.scheme.Receive(from, m)
		}
	}
}

func (n *Node) piggyback() wire.Message { return n.scheme.Piggyback() }

func (n *Node) relays() bool { return !n.policy.settings.SingleHop }

// routeChanged sends again what may have been lost with the old route.
func (n *Node) routeChanged() {
	wasLive := n.policy.live
	n.askPolicy()
	n.notifyScheme()
	n.watches.routeChanged()
	if wasLive && n.policy.live {
		n.scheme.HandedOff()
	}
	// A read that waits for a slot has not stalled while others progress, so it too gets time for a repair.
	for _, r := range n.admission.waiting {
		r.progress = max(r.progress, n.progressAt())
	}
	n.retryReads(func(r *read) bool {
		return r.waitingOn == nil || r.waitingOn == n.queries[r.key] || r.waitingOn == &n.admission && !n.connected() || r.waitsOnScheme()
	})
}

// watchCoverage warns the engine's owner, once, that the route will soon end.
func (n *Node) watchCoverage() {
	route, connected := n.net.router.Route()
	left := route.Expires.Sub(n.clock.Now())
	switch {
	case !connected || left > 2*leavingNotice:
		n.leaving = false
	case left <= leavingNotice && !n.leaving:
		n.leaving = true
		n.core.Emit(Leaving{max(left, 0)})
	}
}

// retryReads takes the reads that pick chooses from where they wait, oldest first,
// and advances them anew.
func (n *Node) retryReads(pick func(*read) bool) {
	var picked []*read
	for _, id := range slices.Sorted(maps.Keys(n.reads)) {
		if r := n.reads[id]; pick(r) {
			picked = append(picked, r)
		}
	}
	for _, r := range picked {
		r.stopWaiting()
	}
	for _, r := range picked {
		n.advance(r)
	}
}

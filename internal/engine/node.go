package engine

import (
	"crypto/ed25519"
	"iter"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/fetch"
	"github.com/meshcache/meshcache/internal/engine/outbox"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// A neighbour that has not been heard for longer than its slowest beacon is met anew.
	absence = 45 * time.Second
	maxMet  = 256
)

// NodeConfig describes a node.
type NodeConfig struct {
	Config
	AP     ed25519.PublicKey
	Limits cache.Limits
	Boot   cache.BootID
	Notes  iter.Seq2[cache.Record, []byte] // from the Keep effects of earlier runs, as cache.New takes them

	Pins        []replica.Pin // until a Pin event
	PinInterval time.Duration // after which a pin asks an AP that has sent no news
	NoOffers    bool          // for experiments on what carrying is worth
}

// Node reads for applications, and relays for other nodes. It only passes events and messages
// to its parts. Each of those owns its state, and calls only the parts above it here.
// The exception is that copies reads the snapshots of pins.
type Node struct {
	wireless
	disk      *disk          // the store, and how far behind that is
	following *following     // the databases that this node belongs to
	copies    *copies        // the cache, and what is known of its ages
	policy    *policy        // what the AP in reach has said of itself, and its scheme
	requests  *requests      // questions under way, and the check of their answers
	fetcher   *fetch.Fetcher // bodies
	searches  *searches      // floods for the newest copy
	relay     *relay         // other nodes' requests
	watches   *watches       // waits for changes
	pins      *replica.Set   // snapshots, and their bodies
	reads     *reads
	device    *device     // its part in the fleet
	outbox    *outbox.Box // writes, on their way to an AP; nil with no fleet
	files     *filer      // of those

	met     *lru.Table[wire.Addr, clock.Time] // when each neighbour was last heard
	leaving bool                              // the owner has been told that the route will soon end
}

// NewNode returns a node.
func NewNode(cfg NodeConfig) *Node {
	n := &Node{met: lru.New[wire.Addr, clock.Time](maxMet, nil)}
	n.net = newNetwork(NewCore(cfg.Config), 0, n)
	n.device = &device{net: n.net}
	n.disk = newDisk(n.net, func() { n.fetcher.Wake() }, n.partsLost)
	saved := n.disk.open(cfg)
	index := n.disk.index
	n.net.transfers = transfer.New(transferHost{n, fetch.Holder{Cache: index, Disk: n.disk}}, bodyLinks{n.net}, &n.net.clock, false)
	n.following = &following{regions: saved.Following}
	n.copies = newCopies(n.net.Core, index, n.following, saved.Anchors)
	n.policy = newPolicy(n.net, n.copies, cfg.AP, policyHost{n})
	n.requests = newRequests(n.net, n.copies, n.policy)
	n.fetcher = fetch.New(fetchHost{n}, n.disk, index, n.net.transfers, &n.net.clock)
	n.searches = newSearches(n.net)
	n.relay = &relay{n.net, n.copies, n.policy, n.requests, n.fetcher, n.disk, n.searches, duplicateFilter{}}
	n.watches = newWatches(n.net)
	n.pins = replica.New(replica.Config{
		Name: cfg.Name, Index: index, Fetcher: n.fetcher, Clock: n.net.Clock(), Rand: n.net.rand, Interval: cfg.PinInterval, NoOffers: cfg.NoOffers,
	}, pinHost{n})
	n.copies.pins = n.pins
	n.reads = newReads(n)
	n.policy.restore(saved.Settings, !saved.Assumed)
	n.pins.Restore(cfg.Pins, saved.Views)
	index.Trim()
	n.device.join(cfg.AP, nodeDevice{n})
	n.openOutbox(cfg.AP)
	return n
}

func (n *Node) partsLost() {
	n.fetcher.Lost()
	n.pins.Lost()
}

// Handle implements Engine.
func (n *Node) Handle(now clock.Time, event Event) {
	n.net.clock.Set(now)
	switch e := event.(type) {
	case Read:
		n.reads.begin(e)
	case Pull:
		n.reads.pull(e)
	case Cancel:
		n.reads.cancel(e.ID)
		n.watches.cancel(e.ID)
	case Watch:
		n.watches.begin(e)
	case Loaded:
		n.disk.loads.finish(e.ID, e)
	case Synced:
		n.disk.synced(e.Err)
	case Lost:
		n.disk.lose(e.Records...)
		if e.hasState() {
			n.saveState()
		}
	case Pin:
		n.pins.SetPins(e.Pins)
		n.device.review()
	case Machine:
		n.device.setMachine(e)
	case Write:
		n.outbox.Add(e.Draft)
	case Filed:
		n.files.jobs.finish(e.ID, e)
	case Check:
		n.pins.Check(e.Name)
	case Scan:
		n.policy.hurry()
		n.pins.Scan(e.Scan, func(l replica.Listing) { n.net.Emit(Listed{e.ID, l}) })
	case DiskRoom:
		n.pins.SetDiskRoom(e.Bytes)
	case Fix:
		n.net.handle(e)
		n.watchCoverage()
	case Leave:
		n.copies.saveAll()
		n.tellOutbox((*outbox.Box).Leave)
		n.net.handle(e)
	default:
		n.net.handle(e)
	}
}

func (n *Node) deliver(from wire.Addr, m wire.Message) {
	switch m := m.(type) {
	case *wire.Watch:
		n.watches.news.handleWatch(from, m)
	case *wire.News:
		n.watches.handleNews(from, m)
		n.pins.Receive(from, m)
	case *wire.Offer:
		n.pins.Receive(from, m)
	case *wire.Hello, *wire.HelloAck, *wire.LocUpdate:
		n.net.dispatch(from, m)
		n.overheard(from)
	case *wire.Carried:
		n.device.take(m)
	case *wire.Bag, *wire.WriteRequest:
		n.giveOutbox(from, m)
	case *wire.Searched:
		n.searches.handleSearched(from, m)
	case *wire.Request:
		n.relay.handleRequest(from, m)
	case *wire.Confirm:
		n.copies.noteLent(m)
		n.net.dispatch(from, m)
	default:
		routed, isRouted := m.(wire.Routed)
		switch {
		case n.net.dispatch(from, m):
		case !isRouted:
			n.policy.scheme.Receive(from, m)
		case n.net.arrive(from, routed):
			n.route(from, routed)
		}
	}
}

// route passes a question up and an answer down, unless that has arrived.
func (n *Node) route(from wire.Addr, m wire.Routed) {
	switch m := m.(type) {
	case *wire.PolicyRequest, *wire.CacheUpdate, *wire.Register, *wire.Objection, *wire.SnapshotRequest, *wire.Delivery:
		n.net.sendUpstream(m)
	case *wire.Status, *wire.Pulse:
		n.device.relay(m)
	case *wire.Submit:
		if m.ToCarry {
			n.giveOutbox(from, m)
		} else {
			n.net.relaySubmit(from, m)
		}
	case *wire.TreeRequest:
		n.relay.handleTreeRequest(m)
	case *wire.Ack:
		if len(m.Ahead) > 0 {
			n.relay.handleAck(m)
		} else if !n.requests.handleAck(m) {
			n.reads.decline(m)
		}
	default:
		if !n.net.sendAlongTrail(m) {
			n.take(from, m)
		}
	}
}

func (n *Node) take(from wire.Addr, answer wire.Routed) {
	switch m := answer.(type) {
	case *wire.Pending:
		n.reads.handlePending(m)
		n.pins.Receive(from, m)
	case *wire.SnapshotReply, *wire.TreeReply:
		n.pins.Receive(from, m)
	case *wire.Policy:
		n.policy.handle(m)
	case *wire.StatusAck, *wire.Wanted:
		n.device.take(m)
	case *wire.Settled, *wire.Deferred:
		n.giveOutbox(from, m)
	default:
		n.policy.scheme.Receive(from, m)
	}
}

func (n *Node) piggyback() wire.Message       { return n.policy.scheme.Piggyback() }
func (n *Node) relays() bool                  { return !n.policy.settings.SingleHop }
func (n *Node) refuses(epoch wire.Epoch) bool { return n.policy.refuses(epoch) }

func (n *Node) heard(neighbour wire.Addr) { n.watches.news.heard(neighbour) }

func (n *Node) silent(neighbour wire.Addr) {
	n.watches.news.silent(neighbour)
	n.searches.forget(neighbour)
	n.pins.Silent(neighbour)
	n.tellOutbox(func(b *outbox.Box) { b.Silent(neighbour) })
}

func (n *Node) overheard(neighbour wire.Addr) {
	last, known := n.met.Get(neighbour)
	n.met.Add(neighbour, n.net.clock.Now())
	arrived := !known || n.net.clock.Since(last) > absence
	if arrived {
		n.net.doze.Await()
	}
	meeting := arrived && !n.net.connected()
	if n.pins.Heard(meeting) {
		n.net.Emit(Met{})
	}
	if meeting {
		n.tellOutbox((*outbox.Box).Met)
	}
}

// routeChanged sends again what may have been lost with the old route.
func (n *Node) routeChanged() {
	wasLive := n.policy.live
	n.policy.routeChanged()
	n.watches.routeChanged()
	if wasLive && n.policy.live {
		n.policy.scheme.HandedOff()
	}
	n.pins.Review()
	n.reads.routeChanged()
	n.device.routeChanged()
	n.tellOutbox((*outbox.Box).RouteChanged)
}

// watchCoverage warns the engine's owner, once, that the route will soon end.
func (n *Node) watchCoverage() {
	route, connected := n.net.router.Route()
	left := route.Expires.Sub(n.net.clock.Now())
	switch {
	case !connected || left > 2*leavingNotice:
		n.leaving = false
	case left <= leavingNotice && !n.leaving:
		n.leaving = true
		n.pins.Hurry()
		n.net.Emit(Leaving{max(left, 0)})
	}
}

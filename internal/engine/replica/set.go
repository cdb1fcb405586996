// Package replica keeps a node's pins equal to the newest snapshot that it can get, from an AP or
// from any neighbour. It touches nothing outside itself.
//
// A pin has a replica for each database that its keys lie in. An offer names a snapshot and who has it:
// the route (feed.go) or a neighbour (trickle.go). A job takes up one offer. It fetches what it lacks of the
// tree (listing.go), which gives the replica a view (view.go), and then what it lacks of the bodies (filling.go).
package replica

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/fetch"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/tree"
)

// Host is the node that a Set works for.
type Host interface {
	// Mounts returns the lineage that is followed in each database which any of the keys lie in.
	Mounts(keys tree.Spans) []wire.Lineage
	// Hear takes a lineage that a neighbour has shown.
	Hear(*wire.Lineage)
	// Standing says whether the AP of a mount can be asked. The failure is nil only if it can.
	Standing(mount string) (Standing, *fresh.Failure)
	// Patience returns how long that AP has to answer.
	Patience() time.Duration
	// Subscribe sets the mounts whose snapshots are to come as news.
	Subscribe(mounts []string)

	// Verify returns nil unless the AP has signed claim.
	Verify(claim *wire.Snapshot) *cache.Snapshot
	Anchor(cache.Anchor)
	Date(wire.Stamp) clock.Time

	// Held returns the latest state of key whose body is here, from the index or from any view; or nil.
	Held(key string) *cache.Entry
	// Outdates reports whether a row of a whole snapshot leaves no use for an entry of the index.
	Outdates(listed, own *cache.Entry) bool
	// Save stores what Set.Saved returns, and Sync calls done once all that has been stored is durable.
	Save()
	Sync(done func(error))

	// Send is reliable. The zero address stands for the route.
	Send(to wire.Addr, m wire.Routed)
	Broadcast(wire.Message)
	// IsPoor reports whether the link to a neighbour costs more than the whole route.
	IsPoor(neighbour wire.Addr) bool
	// Nearing returns how soon a link that is only now coming into range will be sound, or zero.
	Nearing(wire.Addr) time.Duration

	// Report is told whenever the state of a pin changes.
	Report(Status)
}

// Standing is how a node stands with the AP of a mount.
type Standing uint8

// The standings.
const (
	CutOff  Standing = iota
	Meeting          // there is a route, and the AP has yet to say which databases it serves
	Refused          // it serves another
	Routed
)

// Config describes a Set.
type Config struct {
	Name     string
	Index    *cache.Index
	Fetcher  *fetch.Fetcher
	Clock    *clock.Clock
	Rand     *rand.Rand
	Interval time.Duration // after which to ask an AP that has sent no news
	NoOffers bool
}

// Set is a node's pins.
type Set struct {
	Config
	host  Host
	timer *clock.Timer // for the next review

	pins     []*pin
	feeds    []*feed
	requests []*nodeRequest
	scans    []*scan
	browsed  []cache.Range // the latest last
	lastMet  clock.Time
	diskRoom int64
}

// New returns a set with no pins.
func New(cfg Config, host Host) *Set {
	s := &Set{Config: cfg, host: host, diskRoom: math.MaxInt64}
	s.timer = cfg.Clock.Timer(s.review)
	return s
}

// Review has the set look again at the route, and at the databases that the node follows.
func (s *Set) Review() {
	for _, p := range s.pins {
		sites := p.sites
		p.divide()
		if !slices.Equal(sites, p.sites) {
			s.Index.Repin()
		}
	}
	s.subscribe()
	for _, f := range s.feeds {
		f.review()
	}
	s.wake()
}

// SetDiskRoom says how many more bytes the disk can take.
func (s *Set) SetDiskRoom(bytes int64) { s.diskRoom = bytes }

// Receive takes a message that is for the set, and passes over any other.
func (s *Set) Receive(from wire.Addr, msg wire.Message) {
	switch m := msg.(type) {
	case *wire.Offer:
		s.handleOffer(from, m)
	case *wire.TreeReply:
		s.handleNode(from, m)
	case *wire.News:
		if mount, ok := wire.MountOfTopic(m.Key); ok && m.Snapshot != nil {
			s.findFeed(func(f *feed) bool { return f.mount == mount }).handleNews(m.Snapshot)
		}
	case *wire.SnapshotReply:
		s.findFeed(func(f *feed) bool { return f.asks(m.Nonce) }).handleReply(m)
	case *wire.Pending:
		s.findFeed(func(f *feed) bool { return f.asks(m.Nonce) }).handlePending()
	}
}

func (s *Set) wake() {
	if len(s.pins)+len(s.scans) > 0 {
		s.timer.Within(0)
	}
}

// review is the one place where work begins, so that nothing starts from within a callback.
func (s *Set) review() {
	for _, r := range s.replicas() {
		r.step()
	}
	for _, sc := range slices.Clone(s.scans) {
		sc.step()
	}
	for _, p := range s.pins {
		p.report()
	}
	s.sweepIfDue()
}

func (s *Set) replicas() (all []*replica) {
	for _, p := range s.pins {
		all = append(all, p.replicas...)
	}
	return all
}

// lineage returns that which is followed at a mount. It is zero if there is no such mount.
func (s *Set) lineage(mount string) wire.Lineage {
	for _, l := range s.host.Mounts(tree.Only(mount)) {
		if l.Prefix == mount {
			return l
		}
	}
	return wire.Lineage{}
}

func (s *Set) follows(snapshot *wire.Snapshot) bool {
	l := s.lineage(snapshot.Mount)
	return l.Known() && l.Generation == snapshot.Generation
}

// isLater reports whether a, which is of the generation that is followed, should take the place of b.
func (s *Set) isLater(a, b *wire.Snapshot) bool {
	if a.Generation != b.Generation {
		return true
	}
	switch order := a.Compare(b); {
	case order == history.Same, order == history.Unordered && a.Root == b.Root:
		return s.host.Date(a.Current()) > s.host.Date(b.Current())
	default:
		return order == history.Later
	}
}

// Size is that of one of the set's tables, and the most that it may be.
type Size struct {
	Name        string
	Size, Bound int
}

// Sizes returns the tables that traffic can grow.
func (s *Set) Sizes() []Size {
	replicas, views, offers := s.replicas(), 0, 0
	for _, r := range replicas {
		views, offers = max(views, len(r.views)), max(offers, len(r.offers))
	}
	return []Size{
		{"views of a pin", views, maxViews + 1}, {"offers to a pin", offers, maxOffers + 1},
		{"requests for nodes", len(s.requests), len(replicas)*2*listingLanes + MaxScans},
		{"scans", len(s.scans), MaxScans},
	}
}

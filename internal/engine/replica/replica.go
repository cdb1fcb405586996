package replica

import (
	"cmp"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	maxOffers = 16
	offerLife = 10 * time.Minute

	// A job makes way for a later snapshot after shortTurn, and for another source after longTurn.
	// So a neighbour that supplies slowly, or lies about what it has, keeps nobody from an honest one.
	shortTurn = 2 * time.Second
	longTurn  = 10 * time.Second

	// The waits after an offer has failed double from one to the other.
	firstRetry, lastRetry = time.Second, 32 * time.Second
)

// route stands for the way to an AP among the sources of offers.
var route wire.Addr

// replica is the part of a pin that lies in one database.
type replica struct {
	*Set
	pin   *pin
	mount string
	stem  string

	views   []*view // oldest first
	offers  []*offer
	job     *job
	draft   *cache.Snapshot // whose tree was last being fetched
	streams []*stream
	misfits map[bodyAt]int64 // the room that there was
	trouble trouble          // of the last job

	saved   []Saved
	durable *Saved // the last view that the disk was known to have
	heard   int    // offers like our own, in this interval of the trickle
}

// offer is the latest snapshot that a source has said that it can supply.
type offer struct {
	from wire.Addr
	name string // of a neighbour
	*cache.Snapshot
	heard   clock.Time
	due     clock.Time // it has waited for its turn since then, or will
	backoff time.Duration

	gaveUpAt *wanted // where its last job met too many failures, or nil
}

// job is the taking up of an offer.
type job struct {
	offer *offer
	*cache.Snapshot
	began clock.Time
	phase phase
	listing
	filling
}

type phase uint8

const (
	fetchingTree phase = iota
	fetchingBodies
	awaitingDisk
)

// trouble is why a job has failed.
type trouble struct {
	state status.PinState
	text  string
}

func (p *pin) newReplica(mount string) *replica {
	return &replica{Set: p.set, pin: p, mount: mount, stem: max(p.Stem, mount), misfits: map[bodyAt]int64{}}
}

// wants reports whether a snapshot would bring the replica any further.
func (r *replica) wants(s *wire.Snapshot) bool {
	if !r.follows(s) || r.pin.refusal != "" {
		return false
	}
	return !slices.ContainsFunc(r.views, func(v *view) bool {
		// An earlier state would only have to make room again.
		return (v.state != partial || v.cramped && v.Root != s.Root) && !r.isLater(s, v.Signed())
	})
}

// takeOffer notes that a source can supply s.
func (r *replica) takeOffer(from wire.Addr, name string, s *cache.Snapshot) {
	now := r.Clock.Now()
	o := r.offerFrom(from)
	switch {
	case o == nil && (from == route || len(r.offers) < maxOffers):
		o = &offer{from: from, name: name, Snapshot: s, due: now}
		r.offers = append(r.offers, o)
	case o == nil:
		return
	case r.isLater(s.Signed(), o.Signed()):
		if s.Root != o.Root { // what failed may have been replaced
			o.due = min(o.due, now)
		}
		o.Snapshot = s
	}
	o.heard = now
	r.wake()
}

func (r *replica) offerFrom(from wire.Addr) *offer {
	if i := slices.IndexFunc(r.offers, func(o *offer) bool { return o.from == from }); i >= 0 {
		return r.offers[i]
	}
	return nil
}

// withdraw forgets the offer of a source that has gone, and reports whether there was one.
func (r *replica) withdraw(from wire.Addr) bool {
	o := r.offerFrom(from)
	if o == nil {
		return false
	}
	r.offers = slices.DeleteFunc(r.offers, func(other *offer) bool { return other == o })
	if r.job != nil && r.job.offer == o && r.job.phase != awaitingDisk {
		r.stop()
	}
	r.wake()
	return true
}

// startOver has every offer tried again now.
func (r *replica) startOver() {
	r.stop()
	r.trouble = trouble{}
	for _, o := range r.offers {
		o.due, o.backoff = min(o.due, r.Clock.Now()), 0
	}
}

// next returns the offer whose turn it is, or nil.
func (r *replica) next() (first *offer) {
	now := r.Clock.Now()
	r.offers = slices.DeleteFunc(r.offers, func(o *offer) bool {
		return !r.wants(o.Signed()) || o.from != route && now.Sub(o.heard) > offerLife
	})
	for _, o := range r.offers {
		switch nearing := r.host.Nearing(o.from); {
		case o.from != route && r.host.IsPoor(o.from):
		case nearing > 0:
			r.timer.Within(min(nearing, longTurn))
		case o.due > now:
			r.timer.Within(o.due.Sub(now))
		case r.job != nil && r.job.offer == o && r.job.Snapshot == o.Snapshot:
		case first == nil || o.due < first.due:
			first = o
		}
	}
	return first
}

// step begins a job if one is due, and carries on the one that there is.
func (r *replica) step() {
	if o := r.next(); o != nil && r.makesWayFor(o) {
		r.begin(o)
	}
	if j := r.job; j != nil && j.phase == fetchingTree {
		r.list(j)
	}
	if j := r.job; j != nil && j.phase == fetchingBodies {
		r.fill(j)
	}
}

func (r *replica) makesWayFor(o *offer) bool {
	j := r.job
	if j == nil {
		return true
	}
	turn := longTurn
	if j.phase == fetchingBodies && o.backoff == 0 && o.Root != j.Root && r.isLater(o.Signed(), j.Signed()) {
		turn = shortTurn
	} else if o == j.offer || j.phase == awaitingDisk {
		return false
	}
	left := turn - r.Clock.Since(j.began)
	if left > 0 {
		r.timer.Within(left)
	}
	return left <= 0
}

func (r *replica) begin(o *offer) {
	now := r.Clock.Now()
	if r.job != nil && r.job.offer != o {
		r.job.offer.due = now // it goes to the back of the line
		r.stop()
	}
	r.job = &job{offer: o, Snapshot: o.Snapshot, began: now}
	r.job.todo = append(r.job.todo, o.In(r.Index).Top())
}

// stop ends the job, if there is one. All that it has fetched stays.
func (r *replica) stop() {
	if r.job != nil && r.job.phase == fetchingTree {
		r.draft = r.job.Snapshot
	}
	r.job = nil
	r.closeStreams(func(*stream) bool { return true })
	r.wake()
}

// fail ends the job, and has its offer wait, unless that has been renewed meanwhile.
func (r *replica) fail(state status.PinState, text string) {
	j, o := r.job, r.job.offer
	r.trouble, o.backoff = trouble{state, text}, min(max(2*o.backoff, firstRetry), lastRetry)
	o.due = r.Clock.Now()
	if o.Root == j.Root {
		o.due = o.due.Add(o.backoff)
	}
	r.stop()
}

func (r *replica) succeed() {
	r.trouble, r.job.offer.backoff = trouble{}, 0
	r.stop()
}

// supplier returns the name of who supplies a job.
func (j *job) supplier() string {
	if j.offer.from == route {
		return j.Gateway
	}
	return cmp.Or(j.offer.name, j.offer.from.String())
}

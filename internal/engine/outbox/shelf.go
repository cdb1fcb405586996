// Package outbox takes writes from the nodes to an AP, and their receipts back. It touches nothing outside itself.
//
// Every machine has a shelf of writes (shelf.go, files.go), and fills it by fetching from whoever offers one
// (taking.go). A node's Box adds its own writes (own.go), takes its neighbours' while there is no route
// (carry.go), and submits them all once there is (deliver.go). An AP's Desk has each committed (desk.go, judge.go).
// One receipt settles all of a log so far, and clears it from every shelf that it reaches (receipts.go, gossip.go).
package outbox

import (
	"cmp"
	"crypto/ed25519"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/parcel"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

const (
	// leastCost is the room that even an empty write takes, so that the room bounds their number too.
	leastCost = 32 << 10
	// abandonAfter is how long a write that cannot be passed on is kept after it was last offered.
	abandonAfter = 7 * 24 * time.Hour
)

// Host is the machine that a shelf stands in. It never calls done before it returns.
type Host interface {
	// Disk does the work after all that it was given before.
	Disk(w Work, done func([]byte, error))
	// Collect fetches a part from the sender of a trail. It gives nil if it cannot.
	Collect(p wire.Part, from wire.Trail, pushed bool, done func([]byte)) (cancel func())
	StateOf(roster.ID) roster.State
}

// Config describes a Box or a Desk.
type Config struct {
	AP    ed25519.PublicKey
	Files []File // from the Work of earlier runs
	Room  int64  // bytes for the writes of others
	Clock *clock.Clock
	Rand  *rand.Rand
}

// write is one that a machine holds, or is fetching.
type write struct {
	wire.Write
	id      wire.WriteID
	file    string        // the stem of the names of its note and its body
	chunks  parcel.Chunks // none until their list has come
	noted   bool          // its note is on the disk,
	stored  int           // and so many of its chunks
	offered clock.Time
	taking  *taking // nil unless somebody is known to have it for us

	own   *own   // nil for another's
	asker *asker // at a Desk

	// A Box's submissions of it.
	submitted  bool
	retry      clock.Backoff
	deferredAt clock.Time
}

func (w *write) listed() bool { return w.Root.Span == 0 || len(w.chunks) > 0 }
func (w *write) whole() bool  { return w.noted && w.stored == len(w.chunks) }
func (w *write) cost() int64  { return max(w.Root.Span, leastCost) }

// KeyOf returns the key under which the parts of a write are asked for.
func KeyOf(id wire.WriteID) string { return "\x00" + id.String() }

// shelf is the writes that a machine holds, and the receipts that it has seen.
type shelf struct {
	Config
	host     Host
	verifier seal.Verifier
	keeper   keeper

	logs     map[wire.LogID][]*write // each by number
	byKey    map[string]*write
	receipts receipts
	takings  takings
}

// keeper is the Box or the Desk.
type keeper interface {
	// took says that a write has become whole, or else that its fetching has stopped.
	took(*write)
	// settled says that there is a new receipt, and that the writes of others which it covers have gone.
	settled(*wire.WriteReceipt)
	// removed says that a write is leaving the shelf.
	removed(*write)
}

func newShelf(cfg Config, host Host, k keeper) *shelf {
	s := &shelf{
		Config: cfg, host: host, verifier: seal.Verifier{Root: cfg.AP}, keeper: k,
		logs: map[wire.LogID][]*write{}, byKey: map[string]*write{},
	}
	s.receipts.byLog, s.receipts.saveTimer = map[wire.LogID]*wire.WriteReceipt{}, cfg.Clock.Timer(s.saveReceipts)
	s.takings.open = map[item.Hash]bool{}
	s.Files = nil
	return s
}

func (s *shelf) find(id wire.WriteID) *write { return s.byKey[KeyOf(id)] }

func (s *shelf) logIDs() []wire.LogID {
	return slices.SortedFunc(maps.Keys(s.logs), wire.LogID.Compare)
}

// others returns the writes that are not our own, by log and number.
func (s *shelf) others() (all []*write) {
	for _, id := range s.logIDs() {
		if log := s.logs[id]; log[0].own == nil {
			all = append(all, log...)
		}
	}
	return all
}

func (s *shelf) insert(w *write) {
	log := s.logs[w.id.Log]
	i, _ := slices.BinarySearchFunc(log, w.Number, func(held *write, n uint64) int { return cmp.Compare(held.Number, n) })
	s.logs[w.id.Log], s.byKey[KeyOf(w.id)] = slices.Insert(log, i, w), w
	w.offered, w.retry = s.Clock.Now(), clock.Backoff{Least: leastResubmit, Most: mostResubmit}
}

func (s *shelf) holds(w *write) bool { return s.find(w.id) == w }

// remove leaves the write's files.
func (s *shelf) remove(w *write) {
	s.stopTaking(w)
	s.keeper.removed(w)
	delete(s.byKey, KeyOf(w.id))
	s.logs[w.id.Log] = slices.DeleteFunc(s.logs[w.id.Log], func(held *write) bool { return held == w })
	if len(s.logs[w.id.Log]) == 0 {
		delete(s.logs, w.id.Log)
	}
}

// drop forgets those of some writes that match, unless they are our own.
func (s *shelf) drop(among []*write, match func(*write) bool) {
	for _, w := range slices.Clone(among) {
		if w.own == nil && s.holds(w) && match(w) {
			s.remove(w)
			s.removeFiles(w.file)
		}
	}
	s.advance()
}

// dropFrom drops a write, and those that could not be committed without it.
func (s *shelf) dropFrom(w *write) {
	s.drop(s.logs[w.id.Log], func(other *write) bool { return other.Number >= w.Number })
}

// verify returns the write of a submission, and takes what that shows to be over.
func (s *shelf) verify(m *wire.Submit) (*write, bool) {
	verified, ok := seal.Verify(s.verifier, &m.Write)
	if !ok {
		return nil, false
	}
	w := &write{Write: verified.Value()}
	w.id = w.ID()
	w.file = w.id.String()
	if m.Before != nil {
		s.takeReceipt(m.Before)
	}
	s.drop(s.logs[w.id.Log], func(held *write) bool { return held.Number < w.Floor || held.id == w.id && w.Void && !held.whole() })
	return w, true
}

// admit puts another's write on the shelf, if there is room or a fair way to make it.
func (s *shelf) admit(w *write) bool {
	held := s.others()
	used, total := map[wire.DeviceKeys]int64{}, w.cost()
	for _, other := range held {
		used[other.Device] += other.cost()
		total += other.cost()
	}
	var victims []*write
	for total > s.Room {
		if len(held) == 0 {
			return false
		}
		// Whoever has the most gives up the end of a log, unless the newcomer would then have more than that.
		victim := held[0]
		for _, other := range held {
			if used[other.Device] >= used[victim.Device] {
				victim = other
			}
		}
		if used[victim.Device] <= used[w.Device]+w.cost() {
			return false
		}
		used[victim.Device] -= victim.cost()
		total -= victim.cost()
		victims, held = append(victims, victim), slices.DeleteFunc(held, func(other *write) bool { return other == victim })
	}
	s.drop(victims, func(*write) bool { return true })
	s.insert(w)
	if w.Root.Height == 0 && w.Root.Span > 0 {
		w.chunks = parcel.Chunks{w.Root}
	}
	if w.listed() {
		s.note(w)
	}
	return true
}

// Sizes returns the room that the writes of others take, the parts that are being fetched, and the receipts.
func (s *shelf) Sizes() (taken int64, parts, receipts int) {
	for _, w := range s.byKey {
		if w.own == nil {
			taken += w.cost()
		}
	}
	return taken, len(s.takings.open), len(s.receipts.byLog) - len(s.needed())
}

func upTo(rng *rand.Rand, d time.Duration) time.Duration {
	return time.Duration(rng.Int64N(int64(d) + 1))
}

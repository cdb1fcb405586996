package world

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/schemes"
)

// grace is how long a replaced body can still be read, as in the real database.
const grace = time.Minute

// ErrDown is the failure of a database that is down.
var ErrDown = errors.New("the database is down")

// Version is one state of one item, and the world's time at which it began.
type Version struct {
	item.Meta
	From clock.Time
	body []byte
}

// Database is the origin that all the APs of a world front. It keeps the truth
// that observers compare reads with.
type Database struct {
	// Shared makes it a database that others write to, whose APs hear of changes
	// only afterwards. Set it before adding more than one AP. Otherwise it is
	// embedded in the AP, and writes go through that.
	Shared bool
	Down   bool // lookups fail
	// WholeBodies has no body cut or compressed, as under a released AP.
	WholeBodies bool
	// Lag and Lifetime are what lookups report, as those of an upstream site do.
	Lag      time.Duration
	Lifetime fresh.Limit
	Slow     map[string]time.Duration // what the lookups of some keys take

	w         *World
	fronts    []*Host
	listings  *origin.Listings
	revision  uint64
	history   map[string][]Version
	lastWrite engine.WriteID
	writes    map[engine.WriteID]write
}

type write struct {
	through *Host
	key     string
	body    []byte // nil to delete
	done    func(item.Meta, error)
}

func newDatabase(w *World) *Database {
	db := &Database{w: w, history: map[string][]Version{}, writes: map[engine.WriteID]write{}}
	db.listings = origin.WithListings(lister{db: db})
	return db
}

func (db *Database) tracking() schemes.Tracking {
	if db.Shared {
		return schemes.TracksChanges
	}
	return schemes.TracksWrites
}

// History returns the states that key has had, oldest first. Before the first it was absent.
func (db *Database) History(key string) []Version { return db.history[key] }

// At returns what key was at time t.
func (db *Database) At(key string, t clock.Time) item.Meta {
	for _, v := range slices.Backward(db.history[key]) {
		if v.From <= t {
			return v.Meta
		}
	}
	return item.Meta{Key: key, Absent: true}
}

// Current returns what key is now.
func (db *Database) Current(key string) item.Meta {
	m := db.At(key, clock.Never)
	if m.Absent {
		m.Version = db.revision
	}
	return m
}

// Write puts body, or deletes the key if body is nil, and then calls done if
// that is not nil. A write that ends with ErrKilled may have taken effect.
func (db *Database) Write(key string, body []byte, done func(item.Meta, error)) {
	wr := write{key: key, body: body, done: done}
	if db.Shared || len(db.fronts) == 0 {
		m := db.commit(key, body)
		for _, h := range db.fronts {
			h.Handle(engine.Changed{Key: key})
		}
		db.finish(wr, m, nil)
		return
	}
	wr.through = db.fronts[0]
	if wr.through.Engine == nil {
		db.finish(wr, item.Meta{}, ErrKilled)
		return
	}
	db.lastWrite++
	db.writes[db.lastWrite] = wr
	wr.through.Handle(engine.Writing{ID: db.lastWrite, Key: key})
}

// Put is Write for scripts: it runs the world until the write has ended.
func (db *Database) Put(key string, body []byte) (m item.Meta, err error) {
	ended := false
	db.Write(key, body, func(result item.Meta, failure error) { m, err, ended = result, failure, true })
	for !ended && db.w.Step() { //nolint:revive // Step does the work
	}
	return m, err
}

func (db *Database) finish(wr write, m item.Meta, err error) {
	if wr.done != nil {
		db.w.After(0, func() { wr.done(m, err) })
	}
}

func (db *Database) commit(key string, body []byte) item.Meta {
	db.revision++
	m := item.Meta{Key: key, Version: db.revision, Absent: body == nil}
	if body != nil {
		m.Size, m.Type, m.Hash = int64(len(body)), "image/png", item.Sum(body)
	}
	db.record(Version{m, db.w.Now(), body})
	return m
}

func (db *Database) record(v Version) {
	h := db.history[v.Key]
	// Old bodies would be most of a long run's memory.
	for i := len(h) - 1; i > 0 && h[i-1].body != nil; i-- {
		if db.w.Since(h[i].From) > grace {
			h[i-1].body = nil
		}
	}
	db.history[v.Key] = append(h, v)
}

func (db *Database) abortWrites(h *Host) {
	for _, id := range slices.Sorted(maps.Keys(db.writes)) {
		if wr := db.writes[id]; wr.through == h {
			delete(db.writes, id)
			db.finish(wr, item.Meta{}, ErrKilled)
		}
	}
}

func (db *Database) perform(h *Host, effect engine.Effect) {
	// The work takes effect in the middle of its delay, so that replies can be late.
	work := func(do func() (then func())) {
		half := h.Disk.delay() / 2
		h.later(half, func() { h.later(half, do()) })
	}
	switch e := effect.(type) {
	case engine.Lookup:
		if slow := db.Slow[e.Key]; slow > 0 {
			db.lookUpSlowly(h, e, slow)
			return
		}
		work(func() func() {
			m, err := db.stat(e.Key)
			found := engine.LookedUp{ID: e.ID, Meta: m, Err: err, Lag: db.Lag, Lifetime: db.Lifetime}
			if db.Down || h.Disk.Unplugged {
				found = engine.LookedUp{ID: e.ID, Err: ErrDown}
			}
			return func() { h.Handle(found) }
		})
	case engine.Load:
		work(func() func() {
			loaded := h.load(e)
			return func() { h.Handle(loaded) }
		})
	case engine.LayOut:
		laidOut := engine.LaidOut{ID: e.ID}
		if !db.WholeBodies {
			laidOut.Root, laidOut.Err = h.trees.Root(context.Background(), e.Meta)
		}
		h.later(0, func() { h.Handle(laidOut) })
	case engine.Proceed:
		wr := db.writes[e.ID]
		work(func() func() {
			m, err := item.Meta{}, item.ErrDiskFull
			if !h.Disk.Full {
				m, err = db.commit(wr.key, wr.body), nil
			}
			return func() {
				delete(db.writes, e.ID)
				h.Handle(engine.Wrote(e))
				db.finish(wr, m, err)
			}
		})
	}
}

func (db *Database) lookUpSlowly(h *Host, e engine.Lookup, takes time.Duration) {
	m, err := db.stat(e.Key)
	if takes > e.Patience {
		err = ErrDown
	}
	h.later(min(takes, e.Patience), func() { h.Handle(engine.LookedUp{ID: e.ID, Meta: m, Err: err}) })
}

func (db *Database) body(key string, hash item.Hash) ([]byte, bool) {
	if item.IsReserved(key) {
		return db.page(key, hash)
	}
	for _, v := range slices.Backward(db.history[key]) {
		if v.Hash == hash && v.body != nil {
			return v.body, true
		}
		if db.w.Since(v.From) > grace {
			break
		}
	}
	return nil, false
}

// Backup is the database at one moment.
type Backup struct {
	revision uint64
	items    map[string]Version
}

// Backup copies the database.
func (db *Database) Backup() Backup {
	b := Backup{db.revision, map[string]Version{}}
	for key, h := range db.history {
		b.items[key] = h[len(h)-1]
	}
	return b
}

// Restore goes back to b, revision counter and all. The APs must not be running.
func (db *Database) Restore(b Backup) {
	db.revision = b.revision
	for key := range db.history {
		v, ok := b.items[key]
		if !ok {
			v.Meta = item.Meta{Key: key, Absent: true}
		}
		v.From = db.w.Now()
		db.record(v)
	}
}

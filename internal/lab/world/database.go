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
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

// grace is how long a replaced body can still be read, as in the real database.
const grace = time.Minute

// ErrDown is the failure of a database that is down.
var ErrDown = errors.New("the database is down")

// Version is one state of one item, and the world's time at which it began.
type Version struct {
	item.Meta
	From    clock.Time
	Swapped bool // it came of a restore or of another database, and not of a write
	body    []byte
}

// Database is the origin that APs front. It keeps the truth
// that observers compare reads with.
type Database struct {
	// Shared makes it a database that others write to, whose APs hear of changes
	// only afterwards. Set it before adding more than one AP. Otherwise it is
	// embedded in the AP, and writes go through that.
	Shared bool
	Down   bool // lookups fail
	// Folder makes it one that keeps no lineage, and whose states are ordered by the APs' wall clocks.
	Folder bool
	Name   string
	// Lag and Lifetime are what lookups report, as those of an upstream site do.
	Lag      time.Duration
	Lifetime fresh.Limit
	Slow     map[string]time.Duration // what the lookups of some keys take
	// Applied, if set, is told of each write of a member's as it takes effect.
	Applied func(wire.Write, item.Meta)

	w         *World
	fronts    []*Host
	lineage   history.Lineage
	fleet     roster.Fleet
	receipts  map[wire.LogID]wire.WriteReceipt
	revision  uint64
	history   map[string][]Version
	keys      []string // of history, in order
	lastWrite engine.WriteID
	writes    map[engine.WriteID]write
}

type write struct {
	through *Host
	key     string
	apply   func() (item.Meta, error)
	done    func(item.Meta, error)
}

// NewDatabase returns an empty one. Its name must be its own.
func (w *World) NewDatabase(name string) *Database {
	db := &Database{Name: name, w: w, history: map[string][]Version{}, writes: map[engine.WriteID]write{}}
	db.receipts = map[wire.LogID]wire.WriteReceipt{}
	db.lineage = history.First(history.Named(name), history.WallAt(dawn.Add(time.Duration(w.Now()))))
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

// Largest returns the size of the largest body that there has been.
func (db *Database) Largest() (size int64) {
	for _, versions := range db.history {
		for _, v := range versions {
			size = max(size, v.Size)
		}
	}
	return size
}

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
	db.begin(write{key: key, apply: func() (item.Meta, error) { return db.commit(key, body), nil }, done: done})
}

func (db *Database) begin(wr write) {
	if db.Shared || len(db.fronts) == 0 {
		m, err := wr.apply()
		for _, h := range db.fronts {
			h.Handle(engine.Changed{Key: wr.key})
		}
		db.finish(wr, m, err)
		return
	}
	wr.through = db.fronts[0]
	if wr.through.Engine == nil {
		db.finish(wr, item.Meta{}, ErrKilled)
		return
	}
	db.lastWrite++
	db.writes[db.lastWrite] = wr
	wr.through.Handle(engine.Writing{ID: db.lastWrite, Key: wr.key})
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
	db.record(Version{Meta: m, From: db.w.Now(), body: body})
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
	if i, known := slices.BinarySearch(db.keys, v.Key); !known {
		db.keys = slices.Insert(db.keys, i, v.Key)
	}
	db.noteChange(origin.Hint{Name: v.Key})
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
			found := db.lookUp(h, e)
			found.Lag, found.Lifetime = db.Lag, db.Lifetime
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
	case engine.TakeSnapshot:
		work(func() func() {
			taken := h.takeSnapshot(e)
			return func() { h.Handle(taken) }
		})
	case engine.LoadNode:
		h.later(0, func() { h.Handle(engine.Loaded{ID: e.ID, Data: h.index.Node(e.Hash)}) })
	case engine.LayOut:
		laidOut := engine.LaidOut{ID: e.ID}
		laidOut.Root, laidOut.Err = h.trees.Root(context.Background(), e.Meta)
		h.later(0, func() { h.Handle(laidOut) })
	case engine.Commit:
		db.settle(h, e)
	case engine.Objected:
		h.later(h.Disk.delay(), func() { h.hear(e) })
	case engine.Proceed:
		wr := db.writes[e.ID]
		work(func() func() {
			m, err := item.Meta{}, item.ErrDiskFull
			if !h.Disk.Full {
				m, err = wr.apply()
			}
			return func() {
				delete(db.writes, e.ID)
				h.Handle(engine.Wrote(e))
				db.finish(wr, m, err)
			}
		})
	}
}

func (db *Database) lookUp(h *Host, e engine.Lookup) engine.LookedUp {
	found := engine.LookedUp{ID: e.ID}
	found.Position, found.Err = h.book.Position(context.Background(), e.Key)
	if found.Err == nil {
		found.Meta = db.Current(e.Key)
	}
	return found
}

func (db *Database) lookUpSlowly(h *Host, e engine.Lookup, takes time.Duration) {
	found := db.lookUp(h, e)
	if takes > e.Patience {
		found.Err = ErrDown
	}
	h.later(min(takes, e.Patience), func() { h.Handle(found) })
}

func (db *Database) body(key string, hash item.Hash) ([]byte, bool) {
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
	lineage  history.Lineage
	fleet    roster.Fleet
	receipts map[wire.LogID]wire.WriteReceipt
	revision uint64
	items    map[string]Version
}

// Backup copies the database.
func (db *Database) Backup() Backup {
	b := Backup{db.lineage, db.fleet, maps.Clone(db.receipts), db.revision, map[string]Version{}}
	for key, h := range db.history {
		b.items[key] = h[len(h)-1]
	}
	return b
}

// Restore does what the command of that name does, on the machine of an AP. No AP of db may be running.
func (db *Database) Restore(b Backup, on *Host) {
	db.goBackTo(b, !db.Folder) // nothing tells a folder's restore from an edit
	db.lineage = b.lineage.Restored(b.revision, history.WallAt(on.Wall()), on.tag())
}

// PutBack goes back to b, revision counter and all, as copying the file by hand would.
func (db *Database) PutBack(b Backup) { db.goBackTo(b, false) }

// Replace puts another database in db's place, with the items of b. History goes on through both. No AP of db may be running.
func (db *Database) Replace(name string, b Backup) {
	db.goBackTo(b, true)
	db.Name, db.lineage = name, db.w.NewDatabase(name).lineage
}

func (db *Database) goBackTo(b Backup, swapped bool) {
	db.lineage, db.fleet, db.revision = b.lineage, b.fleet, b.revision
	clear(db.receipts)
	maps.Copy(db.receipts, b.receipts)
	items := map[string]Version{}
	maps.Copy(items, b.items)
	for key := range db.history {
		if _, ok := items[key]; !ok {
			items[key] = Version{Meta: item.Meta{Key: key, Absent: true}}
		}
	}
	for _, v := range items {
		v.From, v.Swapped = db.w.Now(), swapped
		db.record(v)
	}
}

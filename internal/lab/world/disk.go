package world

import (
	"iter"
	"maps"
	"slices"
	"time"
	"unique"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// WriteBehind is how long the real store may take to make a change durable.
const WriteBehind = time.Second

// Disk stands in for a node's store, and for the time an AP's database takes.
type Disk struct {
	Delay     func() time.Duration // of each piece of work; nil for none
	Unplugged bool                 // this AP alone cannot reach the database
	Full      bool                 // writes of data fail

	records map[cache.Record]record
	refused map[cache.Record]bool // lost to a full disk, and yet to be dropped
	failed  bool                  // a write has, since the last Sync
	undo    []undo                // the changes that are not durable yet
	changes int                   // so far

	lineages    []byte       // an AP's own state
	folderFleet roster.Fleet // likewise, in front of a folder
	secret      seal.Key     // of a device
	fleet       fleet.Saved
	files       map[string][]byte // of an outbox
}

type record struct {
	note   []byte
	writes []stretch
}

// stretch is one write. Sharing equal bytes keeps many large caches in little memory.
type stretch struct {
	offset int
	data   unique.Handle[string]
}

type undo struct {
	at     clock.Time
	change int
	id     cache.Record
	old    record // with no note if there was none
}

func (d *Disk) delay() time.Duration {
	if d.Delay == nil {
		return 0
	}
	return d.Delay()
}

// Notes yields those of a node's records, in order.
func (d *Disk) Notes() iter.Seq2[cache.Record, []byte] {
	return func(yield func(cache.Record, []byte) bool) {
		for _, id := range slices.Sorted(maps.Keys(d.records)) {
			if !yield(id, d.records[id].note) {
				return
			}
		}
	}
}

// Bytes returns how much data a node's records have.
func (d *Disk) Bytes() (n int) {
	for _, r := range d.records {
		n += r.bytes()
	}
	return n
}

func (r record) bytes() (n int) {
	for _, w := range r.writes {
		n += len(w.data.Value())
	}
	return n
}

// Scrub has a node that is running check its pinned bytes, as the daemon does.
func (h *Host) Scrub() {
	if h.Engine == nil || h.Suspended() {
		return
	}
	var lost []cache.Record
	for _, want := range h.Node().PinnedRecords("") {
		if r := h.Disk.records[want.Record]; r.note == nil || r.bytes() != want.Bytes {
			lost = append(lost, want.Record)
		}
	}
	h.Handle(engine.Lost{Records: lost})
}

// Rot loses the data of every record, and tells nobody.
func (d *Disk) Rot() {
	for id, r := range d.records {
		d.records[id] = record{note: r.note}
	}
}

// CopyOf writes another's over d. Neither host may be running.
func (d *Disk) CopyOf(image *Disk) {
	d.CopyCacheOf(image)
	d.secret, d.fleet, d.files = image.secret, image.fleet, maps.Clone(image.files)
}

// CopyCacheOf is CopyOf for the cache alone.
func (d *Disk) CopyCacheOf(image *Disk) { d.records = maps.Clone(image.records) }

// Wipe empties the disk of a host that is not running.
func (d *Disk) Wipe() {
	*d = Disk{Delay: d.Delay, Unplugged: d.Unplugged, Full: d.Full, changes: d.changes}
}

func (d *Disk) crash(now clock.Time) {
	for i := len(d.undo) - 1; i >= 0 && now.Sub(d.undo[i].at) < WriteBehind; i-- {
		d.set(d.undo[i].id, d.undo[i].old)
	}
	d.undo, d.refused, d.failed = nil, nil, false
}

func (d *Disk) perform(h *Host, effect engine.Effect) {
	switch e := effect.(type) {
	case engine.Keep:
		d.keep(h, e)
	case engine.Drop:
		delete(d.refused, e.Record)
		d.change(h, e.Record, record{})
	case engine.Sync:
		covered := d.changes
		h.later(d.delay(), func() { h.Handle(engine.Synced{Err: d.sync(covered)}) })
	case engine.ReadRecord:
		h.later(d.delay(), func() { h.Handle(d.read(e)) })
	}
}

func (d *Disk) keep(h *Host, e engine.Keep) {
	switch r := d.records[e.Record]; {
	case d.refused[e.Record]:
	case e.Data == nil:
		d.change(h, e.Record, record{e.Note, r.writes})
	case !d.Full:
		d.change(h, e.Record, record{e.Note, append(slices.Clip(r.writes), stretch{e.Offset, unique.Make(string(e.Data))})})
	default:
		if d.refused == nil {
			d.refused = map[cache.Record]bool{}
		}
		d.refused[e.Record], d.failed = true, true
		d.change(h, e.Record, record{})
		h.later(d.delay(), func() { h.Handle(engine.Lost{Records: []cache.Record{e.Record}}) })
	}
}

// sync makes the first so many changes durable.
func (d *Disk) sync(covered int) error {
	d.undo = slices.DeleteFunc(d.undo, func(u undo) bool { return u.change <= covered })
	if d.failed || len(d.refused) > 0 {
		d.failed = false
		return item.ErrDiskFull
	}
	return nil
}

func (d *Disk) read(e engine.ReadRecord) engine.Loaded {
	data, found := make([]byte, e.Length), 0
	for _, w := range d.records[e.Record].writes {
		text := w.data.Value()
		if from, to := max(w.offset, e.Offset), min(w.offset+len(text), e.Offset+e.Length); from < to {
			found += copy(data[from-e.Offset:], text[from-w.offset:to-w.offset])
		}
	}
	if found != e.Length {
		return engine.Loaded{ID: e.ID, Err: item.ErrGone}
	}
	return engine.Loaded{ID: e.ID, Data: data, Err: e.Check(data)}
}

func (d *Disk) change(h *Host, id cache.Record, r record) {
	now := h.w.Now()
	for len(d.undo) > 0 && now.Sub(d.undo[0].at) >= WriteBehind {
		d.undo = d.undo[1:]
	}
	d.changes++
	d.undo = append(d.undo, undo{now, d.changes, id, d.records[id]})
	d.set(id, r)
}

func (d *Disk) set(id cache.Record, r record) {
	switch {
	case r.note == nil:
		delete(d.records, id)
	case d.records == nil:
		d.records = map[cache.Record]record{id: r}
	default:
		d.records[id] = r
	}
}

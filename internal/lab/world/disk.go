package world

import (
	"bytes"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
)

// writeBehind is how long the real store may take to make a change durable.
const writeBehind = time.Second

// Disk stands in for a node's store, and for the time an AP's database takes.
type Disk struct {
	Delay     func() time.Duration // of each piece of work; nil for none
	Unplugged bool                 // this AP alone cannot reach the database
	Full      bool                 // writes fail

	records map[string]record
	bodies  map[item.Hash]*body
	stages  map[engine.StageID][]byte
	state   []byte
	undo    []undo // the changes that are not durable yet
}

type record struct {
	meta item.Meta // Absent if the record has no body
	note []byte
	data []byte
}

type body struct {
	data []byte
	keys int
}

type undo struct {
	at clock.Time
	do func()
}

func (d *Disk) delay() time.Duration {
	if d.Delay == nil {
		return 0
	}
	return d.Delay()
}

func (d *Disk) open() (notes map[string][]byte, state []byte) {
	if d.records == nil {
		d.records, d.bodies = map[string]record{}, map[item.Hash]*body{}
	}
	d.stages, notes = map[engine.StageID][]byte{}, map[string][]byte{}
	for key, r := range d.records {
		notes[key] = r.note
	}
	return notes, d.state
}

func (d *Disk) crash(now clock.Time) {
	for i := len(d.undo) - 1; i >= 0 && now.Sub(d.undo[i].at) < writeBehind; i-- {
		d.undo[i].do()
	}
	d.undo = nil
}

// Holds reports whether the cache has the body h.
func (d *Disk) Holds(h item.Hash) bool { return d.bodies[h] != nil }

// Records returns how many items and chunks the cache has.
func (d *Disk) Records() int { return len(d.records) }

func (d *Disk) body(h item.Hash) ([]byte, bool) {
	if b := d.bodies[h]; b != nil {
		return b.data, true
	}
	return nil, false
}

func (d *Disk) perform(h *Host, effect engine.Effect) {
	now := h.w.Now()
	finish := func(event func() engine.Event) { h.later(d.delay(), func() { h.Handle(event()) }) }
	switch e := effect.(type) {
	case engine.Load:
		data, held := d.body(e.Hash)
		finish(func() engine.Event { return loaded(e, data, held) })
	case engine.Stage:
		d.stages[e.Stage] = make([]byte, e.Size)
	case engine.Write:
		stage := d.stages[e.Stage]
		finish(func() engine.Event {
			if d.Full {
				return engine.Done{ID: e.ID, Err: item.ErrDiskFull}
			}
			copy(stage[e.Offset:], e.Data)
			return engine.Done{ID: e.ID}
		})
	case engine.Check:
		stage := d.stages[e.Stage]
		finish(func() engine.Event {
			if item.Sum(stage) != e.Hash {
				return engine.Done{ID: e.ID, Err: item.ErrDamaged}
			}
			return engine.Done{ID: e.ID}
		})
	case engine.Release:
		delete(d.stages, e.Stage)
	case engine.Keep:
		data, held := d.stages[e.Stage]
		if !held {
			data, held = d.body(e.Meta.Hash)
		}
		// Sharing the database's bytes keeps many large caches in little memory.
		if original, ok := h.w.DB.body(e.Meta.Key, e.Meta.Hash); ok && bytes.Equal(original, data) {
			data = original
		}
		kept := e.Meta
		kept.Absent = kept.Absent || e.Chunked
		d.change(now, e.Meta.Key, record{kept, e.Note, data}, held || kept.Absent)
	case engine.KeepPart:
		if !d.Full || e.Data == nil {
			d.change(now, e.Key, record{item.Meta{Hash: e.Hash, Absent: e.Data == nil}, e.Note, e.Data}, true)
		}
	case engine.LoadChunks:
		data, err := h.readChunks(e.Chunks, e.Inflate)
		finish(func() engine.Event { return engine.Loaded{ID: e.ID, Data: data, Err: err} })
	case engine.Sync:
		finish(func() engine.Event { return engine.Done{ID: e.ID} })
	case engine.Drop:
		d.change(now, e.Key, record{}, false)
	case engine.Save:
		old := d.state
		d.state = e.State
		d.journal(now, func() { d.state = old })
	}
}

func loaded(e engine.Load, data []byte, held bool) engine.Loaded {
	if !held || e.Offset+int64(e.Length) > int64(len(data)) {
		return engine.Loaded{ID: e.ID, Err: item.ErrGone}
	}
	return engine.Loaded{ID: e.ID, Data: data[e.Offset:][:e.Length]}
}

func (d *Disk) change(now clock.Time, key string, r record, present bool) {
	old, was := d.records[key]
	d.set(key, r, present)
	d.journal(now, func() { d.set(key, old, was) })
}

func (d *Disk) journal(now clock.Time, do func()) {
	for len(d.undo) > 0 && now.Sub(d.undo[0].at) >= writeBehind {
		d.undo = d.undo[1:]
	}
	d.undo = append(d.undo, undo{now, do})
}

func (d *Disk) set(key string, r record, present bool) {
	if old, was := d.records[key]; was && !old.meta.Absent {
		d.bodies[old.meta.Hash].keys--
		if d.bodies[old.meta.Hash].keys == 0 {
			delete(d.bodies, old.meta.Hash)
		}
	}
	delete(d.records, key)
	if !present {
		return
	}
	d.records[key] = r
	if r.meta.Absent {
		return
	}
	if d.bodies[r.meta.Hash] == nil {
		d.bodies[r.meta.Hash] = &body{data: r.data}
	}
	d.bodies[r.meta.Hash].keys++
}

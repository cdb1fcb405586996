package world

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/outbox"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/parcel"
)

// outboxRoom is the daemons' default.
const outboxRoom = 256 << 20

func (h *Host) outboxConfig() engine.OutboxConfig {
	room := cmp.Or(h.OutboxBytes, outboxRoom)
	cfg := engine.OutboxConfig{Room: room, OwnRoom: room, Flood: h.Floods}
	for _, name := range slices.Sorted(maps.Keys(h.Disk.files)) {
		f := outbox.File{Name: name, Size: int64(len(h.Disk.files[name]))}
		if !strings.HasSuffix(name, outbox.BodySuffix) {
			f.Data = h.Disk.files[name]
		}
		cfg.Files = append(cfg.Files, f)
	}
	return cfg
}

// Files returns those of a machine's outbox. They may be changed.
func (d *Disk) Files() map[string][]byte {
	if d.files == nil {
		d.files = map[string][]byte{}
	}
	return d.files
}

// file queues work. A crash loses what has not been done, and may hide from the engine that the last has been.
func (h *Host) file(e engine.FileWork) {
	h.filing = append(h.filing, e)
	if len(h.filing) == 1 {
		h.fileNext()
	}
}

func (h *Host) fileNext() {
	half := h.Disk.delay() / 2
	h.later(half, func() {
		done := engine.Filed{ID: h.filing[0].ID}
		done.Data, done.Err = h.Disk.work(h.filing[0].Work)
		h.later(half, func() {
			h.filing = h.filing[1:]
			if len(h.filing) > 0 {
				h.fileNext()
			}
			h.Handle(done)
		})
	})
}

func (d *Disk) work(w outbox.Work) ([]byte, error) {
	old := d.Files()[w.File]
	switch {
	case w.Op == outbox.Remove:
		delete(d.files, w.File)
	case w.Op == outbox.Read && int(w.Offset)+w.Length > len(old):
		return nil, item.ErrDamaged
	case w.Op == outbox.Read:
		return old[w.Offset:][:w.Length], nil
	case d.Full:
		return nil, item.ErrDiskFull
	case w.Op == outbox.Replace:
		d.files[w.File] = w.Data
	default:
		kept := make([]byte, w.Offset, int(w.Offset)+len(w.Data))
		copy(kept, old)
		d.files[w.File] = append(kept, w.Data...)
	}
	return nil, nil
}

// Write has a running node put body, or delete the key if that is nil. It returns the write's ID, and later tells
// taken whether the outbox has it. If the daemon is killed first, that is ErrKilled, and it may have it all the same.
func (h *Host) Write(key string, body []byte, condition item.Precondition, taken func(error)) string {
	h.w.lastWrite++
	d := outbox.Draft{ID: strconv.Itoa(h.w.lastWrite), Key: key, Delete: body == nil, If: condition}
	d.Type = d.ID // by which Database.Applied knows it
	if body != nil {
		var packed bytes.Buffer
		d.Chunks, d.Hash, _ = parcel.Pack(&packed, bytes.NewReader(body)) // memory takes it all
		h.Disk.Files()[outbox.OwnPrefix+d.ID+outbox.BodySuffix] = packed.Bytes()
	}
	h.drafts[d.ID] = taken
	h.Handle(engine.Write{Draft: d})
	return d.ID
}

// Sent returns one of a running node's writes.
func (h *Host) Sent(id string) outbox.Sent {
	s, _ := h.Node().Outbox().Write(id)
	return s
}

func (h *Host) endDraft(id string, err error) {
	if taken := h.drafts[id]; taken != nil {
		h.w.After(0, func() { taken(err) })
	}
	delete(h.drafts, id)
}

// settle does for a member's write what the daemon does. The last look at the database is one step with the change.
func (db *Database) settle(h *Host, e engine.Commit) {
	run := h.run
	end := func(r outbox.Result) {
		if h.run == run {
			h.later(h.Disk.delay()/2, func() { h.Handle(engine.Committed{ID: e.ID, Result: r}) })
		}
	}
	h.later(h.Disk.delay()/2, func() {
		r, step := db.judge(h, e.Commit)
		if step != outbox.Apply {
			end(r)
			return
		}
		body, err := io.ReadAll(parcel.Open(bytes.NewReader(h.Disk.files[e.File]), e.Chunks))
		if err != nil {
			end(outbox.Result{Err: err})
			return
		} else if e.Write.Delete {
			body = nil
		}
		db.begin(write{key: e.Write.Key, apply: func() (m item.Meta, _ error) {
			r, step = db.judge(h, e.Commit)
			if step == outbox.Apply {
				absent := db.Current(e.Write.Key).Absent
				db.receipts[r.Receipt.Log], m = r.Receipt, db.commit(e.Write.Key, body)
				r.Receipt.Version, r.Receipt.Absent = m.Version, absent
				db.tellApplied(e.Write, m)
			}
			return m, nil
		}, done: func(_ item.Meta, err error) {
			if err != nil {
				r = outbox.Result{Err: err}
			}
			end(r)
		}})
	})
}

func (db *Database) tellApplied(w wire.Write, m item.Meta) {
	if db.Applied != nil {
		db.Applied(w, m)
	}
}

// judge also stores a receipt that needs no write.
func (db *Database) judge(h *Host, c outbox.Commit) (outbox.Result, outbox.Step) {
	r := outbox.Result{Wall: history.WallAt(h.Wall())}
	if db.Down || h.Disk.Unplugged {
		return outbox.Result{Err: ErrDown}, outbox.Repeat
	} else if err := h.book.Check(context.Background(), c.Write.Key); err != nil {
		return outbox.Result{Err: err}, outbox.Repeat
	}
	stored := func(id *wire.WriteID) *wire.WriteReceipt {
		if receipt, ok := db.receipts[cmp.Or(id, new(wire.WriteID)).Log]; ok {
			return &receipt
		}
		return nil
	}
	known, _ := h.Fleet()
	known = known.Merge(db.fleet)
	var step outbox.Step
	r.Receipt, step, r.Err = c.Judge(outbox.Facts{
		Stored: stored(new(c.Write.ID())), Followed: stored(c.Write.Follows), Writer: known.StateOf(c.Write.Device.ID()),
		Writable: !strings.HasPrefix(c.Write.Key, ReadOnly), Item: db.Current(c.Write.Key),
	})
	if step == outbox.Record {
		db.receipts[r.Receipt.Log] = r.Receipt
	}
	return r, step
}

// ReadOnly begins the only keys that members may not write.
const ReadOnly = "read-only/"

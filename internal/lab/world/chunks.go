package world

import (
	"bytes"
	"context"
	"errors"
	"io"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// source is the database as the daemons' code for trees needs it. The world waits for each call of that code.
type source struct{ db *Database }

func (s source) Stat(_ context.Context, key string) (item.Meta, error) { return s.db.Current(key), nil }

func (s source) Open(_ context.Context, key string, h item.Hash) (item.Body, error) {
	data, held := s.db.body(key, h)
	if !held {
		return nil, item.ErrGone
	}
	return memoryBody{bytes.NewReader(data)}, nil
}

type memoryBody struct{ *bytes.Reader }

func (memoryBody) Close() error  { return nil }
func (memoryBody) Verify() error { return nil }

// load reads a body or a part of its tree, as an AP does.
func (h *Host) load(e engine.Load) engine.Loaded {
	if data, held := h.w.DB.body(e.Key, e.Hash); held {
		return loaded(e, data, true)
	}
	body, err := h.trees.Open(context.Background(), e.Key, e.Hash)
	if err != nil {
		return engine.Loaded{ID: e.ID, Err: err}
	}
	defer body.Close()
	data := make([]byte, e.Length)
	if _, err := io.ReadFull(io.NewSectionReader(body, e.Offset, int64(e.Length)), data); err != nil {
		return engine.Loaded{ID: e.ID, Err: item.ErrGone}
	}
	return engine.Loaded{ID: e.ID, Data: data}
}

// readChunks returns chunks of a node's cache, end to end.
func (h *Host) readChunks(refs []wire.Ref, inflate bool) (data []byte, err error) {
	for _, ref := range refs {
		if !inflate {
			ref.Span = int64(ref.Size)
		}
		data, err = h.appendChunk(data, engine.Chunk{Ref: ref})
		if err != nil {
			return nil, err
		}
	}
	return data, nil
}

// appendChunk tells the engine of a chunk that the disk has lost.
func (h *Host) appendChunk(b []byte, c engine.Chunk) ([]byte, error) {
	if c.Data == nil {
		c.Data, _ = h.Disk.body(c.Hash)
	}
	if c.Data == nil {
		h.later(0, func() { h.Handle(engine.Damaged{Hash: c.Hash}) })
		return b, item.ErrGone
	}
	return h.w.inflater.Append(b, c.Ref, c.Data)
}

// takeChunks adds to the body of an answered read, and asks for more or ends it.
func (h *Host) takeChunks(id engine.ReadID, chunks []engine.Chunk) {
	r := h.reads[id]
	o := &r.outcome
	from, end := r.request.Range.Within(o.Meta.Size)
	lost := false
	for _, c := range chunks {
		at := from + int64(len(o.Body))
		data, err := h.appendChunk(nil, c)
		lost = lost || errors.Is(err, item.ErrGone) // as the daemon does, it goes on to report them all
		if lost {
			continue
		}
		if err != nil || c.Offset > at || c.End() <= at {
			end = at // the reader is left with a body that is cut short, which no check lets pass
			break
		}
		o.Body = append(o.Body, data[at-c.Offset:min(c.End(), end)-c.Offset]...)
	}
	switch at := from + int64(len(o.Body)); {
	case at == end:
		delete(h.reads, id)
		h.finish(r, *o)
		h.later(0, func() { h.Handle(engine.Cancel{ID: id}) })
	case r.more:
		h.later(0, func() { h.handleIfReading(id, engine.Pull{ID: id, Offset: at, End: end}) })
	default: // as the daemon does, it starts over
		r.outcome, r.request.KeepOpen = Outcome{}, true
		h.later(0, func() { h.handleIfReading(id, r.request) })
	}
}

func (h *Host) handleIfReading(id engine.ReadID, event engine.Event) {
	if h.reads[id] != nil {
		h.Handle(event)
	}
}

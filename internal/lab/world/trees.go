package world

import (
	"bytes"
	"context"
	"io"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/item"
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
	if data, held := h.DB.body(e.Key, e.Hash); held {
		return loaded(e, data)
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

func loaded(e engine.Load, data []byte) engine.Loaded {
	if e.Offset+int64(e.Length) > int64(len(data)) {
		return engine.Loaded{ID: e.ID, Err: item.ErrGone}
	}
	return engine.Loaded{ID: e.ID, Data: data[e.Offset:][:e.Length]}
}

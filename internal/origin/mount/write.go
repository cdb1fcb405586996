package mount

import (
	"context"
	"fmt"
	"io"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

var _ origin.Joined = (*Table)(nil)

// WriterFor implements origin.Joined.
func (t *Table) WriterFor(key string) (origin.Writer, bool) {
	m := t.owner(key)
	w, ok := m.Origin.(origin.Writer)
	return writer{t, m, w}, ok
}

type writer struct {
	table *Table
	mount *mount
	inner origin.Writer
}

func (w writer) Upload(ctx context.Context, r io.Reader) (origin.Upload, error) {
	u, err := w.inner.Upload(ctx, r)
	if err != nil {
		return nil, w.mount.explain(err)
	}
	return upload{u, w}, nil
}

func (w writer) Delete(ctx context.Context, key string, terms origin.Terms) (item.Meta, bool, error) {
	return w.write(key, func(inner string) (item.Meta, bool, error) { return w.inner.Delete(ctx, inner, terms) })
}

func (w writer) UpdateNote(ctx context.Context, name string, change func(string) (string, error)) error {
	return w.mount.explain(w.inner.UpdateNote(ctx, name, change))
}

func (w writer) write(key string, commit func(inner string) (item.Meta, bool, error)) (item.Meta, bool, error) {
	m, inner := w.table.resolve(key)
	if m != w.mount {
		return item.Meta{}, false, w.mount.explain(fmt.Errorf("%w: the key names no item under the prefix", item.ErrUnstorable))
	}
	if _, reports := m.Origin.(origin.Watcher); !reports && w.table.feed != nil {
		defer w.table.feed.beginWrite(key)()
	}
	meta, did, err := commit(inner)
	meta.Key = key
	return meta, did, m.explain(err)
}

type upload struct {
	origin.Upload
	writer writer
}

func (u upload) Commit(ctx context.Context, key, contentType string, terms origin.Terms) (item.Meta, bool, error) {
	return u.writer.write(key, func(inner string) (item.Meta, bool, error) { return u.Upload.Commit(ctx, inner, contentType, terms) })
}

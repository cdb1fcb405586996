package mount

import (
	"context"
	"fmt"
	"io"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

// WriterFor returns the writer of the origin in db that has key, unless that is read-only.
// db may be a table or any other origin. The writer is good for that key alone.
func WriterFor(db origin.Origin, key string) (origin.Writer, bool) {
	t := tableOf(db)
	if t == nil {
		w, ok := db.(origin.Writer)
		return w, ok
	}
	m := t.owner(key)
	w, ok := m.Origin.(origin.Writer)
	return writer{t, m, w}, ok
}

// Root returns the origin in db that has no prefix, which is db itself unless that is a table.
func Root(db origin.Origin) origin.Origin {
	t := tableOf(db)
	if t == nil {
		return db
	}
	return t.mounts[len(t.mounts)-1].Origin
}

func tableOf(db origin.Origin) *Table {
	if w, ok := db.(Watched); ok {
		return w.Table
	}
	t, _ := db.(*Table)
	return t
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

func (w writer) Delete(ctx context.Context, key string) (item.Meta, bool, error) {
	return w.write(key, func(inner string) (item.Meta, bool, error) { return w.inner.Delete(ctx, inner) })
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

func (u upload) Commit(ctx context.Context, key, contentType string) (item.Meta, bool, error) {
	return u.writer.write(key, func(inner string) (item.Meta, bool, error) { return u.Upload.Commit(ctx, inner, contentType) })
}

// Package mount joins origins into one, each under a prefix of the keys. It touches only the
// origins that it is given.
package mount

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

// Table is an origin that gives each key, less its prefix, to the origin with the longest prefix that matches.
type Table struct {
	mounts []*mount // longest prefix first, and so the root last
	feed   *feed    // nil unless the table is Watched
}

var _ origin.Mirror = (*Table)(nil)

// New returns a table in which root has the keys that no prefix matches. The table closes its origins.
func New(root origin.Origin, byPrefix map[string]origin.Origin) *Table {
	t := &Table{mounts: []*mount{{Origin: root}}}
	for prefix, db := range byPrefix {
		t.mounts = append(t.mounts, &mount{Origin: db, prefix: prefix})
	}
	slices.SortFunc(t.mounts, func(a, b *mount) int {
		return cmp.Or(cmp.Compare(len(b.prefix), len(a.prefix)), cmp.Compare(a.prefix, b.prefix))
	})
	return t
}

// Origins implements origin.Joined.
func (t *Table) Origins() map[string]origin.Origin {
	all := map[string]origin.Origin{}
	for _, m := range t.mounts {
		all[m.prefix] = m.Origin
	}
	return all
}

func (t *Table) owner(key string) *mount {
	return t.mounts[slices.IndexFunc(t.mounts, func(m *mount) bool { return strings.HasPrefix(key, m.prefix) })]
}

// resolve returns the mount of key, and what that calls it. It gives nil if that would be no key of an item.
func (t *Table) resolve(key string) (*mount, string) {
	m := t.owner(key)
	inner := key[len(m.prefix):]
	if inner == "" || item.IsReserved(inner) {
		return nil, ""
	}
	return m, inner
}

// Stat implements origin.Origin.
func (t *Table) Stat(ctx context.Context, key string) (item.Meta, error) {
	c, err := t.Find(ctx, origin.Lookup{Key: key})
	if err == nil && c.Lag > 0 {
		return item.Meta{}, fmt.Errorf("the upstream site has only a copy that is %v old", c.Lag)
	}
	return c.Meta, err
}

// Find implements origin.Mirror. Origins that are not mirrors answer with no lag.
func (t *Table) Find(ctx context.Context, l origin.Lookup) (origin.Copy, error) {
	key := l.Key
	m, inner := t.resolve(key)
	if t.feed != nil {
		defer t.feed.catchUp(ctx, t.mounts, m)()
	}
	if m == nil {
		return origin.Current(item.Meta{Key: key, Absent: true}, nil)
	}
	l.Key = inner
	c, err := call(ctx, m, func() (origin.Copy, error) { return origin.Find(ctx, m.Origin, l) }, nil)
	c.Key = key
	return c, err
}

// Held implements origin.Mirror.
func (t *Table) Held(key string) (origin.Copy, bool) {
	m, inner := t.resolve(key)
	if m == nil || !m.isMirror() {
		return origin.Copy{}, false
	}
	c, held := m.Origin.(origin.Mirror).Held(inner)
	c.Key = key
	return c, held
}

// Open implements origin.Origin.
func (t *Table) Open(ctx context.Context, key string, h item.Hash) (item.Body, error) {
	m, inner := t.resolve(key)
	if m == nil {
		return nil, item.ErrGone
	}
	return call(ctx, m, func() (item.Body, error) { return m.Open(ctx, inner, h) }, func(late item.Body) { late.Close() })
}

// Usage implements origin.Origin. With an error, which names each mount that fails, it still counts the others.
func (t *Table) Usage(ctx context.Context) (items int, bytes int64, err error) {
	type usage struct {
		items int
		bytes int64
	}
	counts, errs := make([]usage, len(t.mounts)), make([]error, len(t.mounts))
	var counting sync.WaitGroup
	for i, m := range t.mounts {
		counting.Go(func() {
			counts[i], errs[i] = call(ctx, m, func() (u usage, err error) {
				u.items, u.bytes, err = m.Usage(ctx)
				return u, err
			}, nil)
		})
	}
	counting.Wait()
	for _, u := range counts {
		items, bytes = items+u.items, bytes+u.bytes
	}
	return items, bytes, errors.Join(errs...)
}

// Close implements origin.Origin.
func (t *Table) Close() error {
	var errs []error
	for _, m := range t.mounts {
		errs = append(errs, m.Close())
	}
	return errors.Join(errs...)
}

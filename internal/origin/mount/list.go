package mount

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

// List implements origin.Origin.
func (t *Table) List(ctx context.Context, prefix, after string, limit int) ([]item.Meta, error) {
	return t.Scan(ctx, origin.Scan{Prefix: prefix, After: after, Limit: limit})
}

// Scan implements origin.Scanner. It passes over mirrors, which have no list.
// It fails if any other origin under prefix does.
func (t *Table) Scan(ctx context.Context, s origin.Scan) ([]item.Meta, error) {
	prefix, after := s.Prefix, s.After
	var all []item.Meta
	owner, listable := t.owner(prefix), false
	for _, m := range t.mounts {
		if m != owner && !strings.HasPrefix(m.prefix, prefix) {
			continue
		}
		if m.isMirror() {
			continue
		}
		listable = true
		if after > m.prefix && !strings.HasPrefix(after, m.prefix) {
			continue // all its keys come earlier
		}
		list, err := t.listMount(ctx, m, s)
		if err != nil {
			return nil, err
		}
		all = append(all, list...)
	}
	if !listable {
		return nil, fmt.Errorf("%w: an upstream site has no list", errors.ErrUnsupported)
	}
	slices.SortFunc(all, func(a, b item.Meta) int { return cmp.Compare(a.Key, b.Key) })
	return all[:min(len(all), max(s.Limit, 0))], nil
}

// within returns a bound as m's origin sees it. One that lies before all its keys becomes "".
func within(m *mount, bound string) string {
	inner, found := strings.CutPrefix(bound, m.prefix)
	if !found {
		return ""
	}
	return inner
}

// listMount leaves out the items that no key reaches: those under a longer prefix, or too long with this one.
func (t *Table) listMount(ctx context.Context, m *mount, s origin.Scan) ([]item.Meta, error) {
	var list []item.Meta
	after, limit := within(m, s.After), s.Limit
	for len(list) < limit {
		inner := origin.Scan{Prefix: within(m, s.Prefix), After: after, Limit: limit, Began: s.Began}
		page, err := call(ctx, m, func() ([]item.Meta, error) { return origin.List(ctx, m.Origin, inner) }, nil)
		if err != nil {
			return nil, err
		}
		for _, meta := range page {
			after, meta.Key = max(after, meta.Key), m.prefix+meta.Key
			switch owner := t.owner(meta.Key); {
			case owner != m:
				after = max(after, within(m, owner.prefix)+"\xff") // no key has this byte
			case len(meta.Key) <= item.MaxKey:
				list = append(list, meta)
			}
		}
		if len(page) < limit {
			break
		}
	}
	return list, nil
}

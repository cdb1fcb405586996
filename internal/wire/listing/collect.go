package listing

import (
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/model/item"
)

const (
	// meanItems is the mean length of a page. Longer pages take fewer validations,
	// and more bytes to fetch again after a change.
	meanItems = 512
	batch     = 256
)

// Collect makes the page at c. list returns the next items under its prefix, in order.
//
// It ends a page at a key that is chosen by its hash, not by its position, so
// that a new or deleted item leaves the other pages as they were.
func Collect(c Cursor, list func(after string, limit int) ([]item.Meta, error)) (Page, error) {
	p := Page{Cursor: c}
	for after := c.After; ; {
		metas, err := list(after, batch)
		if err != nil {
			return p, err
		}
		for _, m := range metas {
			p.Items, after = append(p.Items, m), m.Key
			if len(p.Items) == MaxItems || endsPage(m.Key) && m.Key != c.Prefix && len(m.Key) <= maxCursor {
				p.Next = strings.ToValidUTF8(m.Key[:min(len(m.Key), maxCursor)], "")
				p.Items = slices.DeleteFunc(p.Items, func(m item.Meta) bool { return m.Key > p.Next })
				return p, p.check()
			}
		}
		if len(metas) < batch {
			return p, p.check()
		}
	}
}

func endsPage(key string) bool {
	h := item.Sum([]byte(key))
	return (int(h[0])<<8|int(h[1]))%meanItems == 0
}

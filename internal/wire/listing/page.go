package listing

import (
	"fmt"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	format = 1
	// MaxItems bounds a page.
	MaxItems = 2048
	// MaxBytes bounds its encoding.
	MaxBytes = (MaxItems + 1) * (item.MaxKey + item.MaxType + 64)
)

// Page holds every item under its prefix with a key past After, up to and
// including Next, in byte order.
type Page struct {
	Cursor
	Items []item.Meta
	Next  string // the After of the next page; empty on the last
}

// Encode returns the body of the page.
func (p Page) Encode() []byte { return wire.AppendListing([]byte{format}, p.Prefix, p.Next, p.Items) }

// Parse reads the body of the page at c.
func Parse(c Cursor, body []byte) (Page, error) {
	if len(body) == 0 || body[0] != format {
		return Page{}, fmt.Errorf("the listing is not of format %d", format)
	}
	next, items, err := wire.ParseListing(body[1:], c.Prefix, MaxItems+1)
	if err != nil {
		return Page{}, fmt.Errorf("the listing is cut short or garbled: %w", err)
	}
	p := Page{Cursor: c, Items: items, Next: next}
	return p, p.check()
}

func (p Page) check() error {
	if len(p.Items) > MaxItems {
		return fmt.Errorf("a page of the listing has more than %d items", MaxItems)
	}
	if p.Next != "" && (p.Next <= max(p.After, p.Prefix) || len(p.Next) > maxCursor || !p.holds(p.Next)) {
		return fmt.Errorf("the listing does not advance past %q", p.After)
	}
	last := p.After
	for _, m := range p.Items {
		if m.Key <= last || !p.holds(m.Key) {
			return fmt.Errorf("the listing has %q out of place", m.Key)
		}
		last = m.Key
	}
	return nil
}

func (p Page) holds(key string) bool {
	return strings.HasPrefix(key, p.Prefix) && item.CheckKey(key) == nil && (p.Next == "" || key <= p.Next)
}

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

// Package browse shows an AP's keys as folders. It touches nothing outside itself.
package browse

import (
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/meshcache/meshcache/internal/model/item"
)

// Cursor names a page: that of the entries under Prefix whose names sort past After.
type Cursor struct {
	Prefix string // empty for the root
	After  string // empty on the first page
}

// Check says why c names no page, or returns nil.
func (c Cursor) Check() error {
	switch size := len(c.Prefix) + len(c.After); {
	case size > item.MaxKey:
		return fmt.Errorf("prefix and after are %d bytes long together; the limit is %d", size, item.MaxKey)
	case !utf8.ValidString(c.Prefix) || !utf8.ValidString(c.After):
		return errors.New("prefix and after must be valid UTF-8")
	case item.IsReserved(c.Prefix + c.After):
		return item.ErrReserved
	}
	return nil
}

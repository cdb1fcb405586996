// Package browse shows an AP's keys as folders. A page of a folder travels as an item under a
// reserved key, so it is signed, cached and relayed like any other. The package touches only the
// origin that it is given.
package browse

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/meshcache/meshcache/internal/model/item"
)

const (
	keyStart = "\x00folder1/"
	// maxCursor is the room that the key of a page has for the prefix and the name together.
	maxCursor = item.MaxKey - len(keyStart+"1000/")
)

// Cursor names a page: that of the entries under Prefix whose names sort past After.
type Cursor struct {
	Prefix string // empty for the root
	After  string // empty on the first page
}

// Check says why c names no page, or returns nil.
func (c Cursor) Check() error {
	switch size := len(c.Prefix) + len(c.After); {
	case size > maxCursor:
		return fmt.Errorf("prefix and after are %d bytes long together; the limit is %d", size, maxCursor)
	case !utf8.ValidString(c.Prefix) || !utf8.ValidString(c.After):
		return errors.New("prefix and after must be valid UTF-8")
	case item.IsReserved(c.Prefix + c.After):
		return item.ErrReserved
	}
	return nil
}

// Key returns the reserved key of the page.
func (c Cursor) Key() string {
	return keyStart + strconv.Itoa(len(c.Prefix)) + "/" + c.Prefix + c.After
}

// parseKey is the inverse of Cursor.Key.
func parseKey(key string) (Cursor, bool) {
	rest, ok := strings.CutPrefix(key, keyStart)
	if !ok {
		return Cursor{}, false
	}
	digits, rest, _ := strings.Cut(rest, "/")
	n, err := strconv.Atoi(digits)
	if err != nil || n < 0 || n > len(rest) {
		return Cursor{}, false
	}
	c := Cursor{rest[:n], rest[n:]}
	return c, c.Check() == nil && c.Key() == key
}

// Package listing lets the list of an AP's items travel as items itself: each page is the body
// of a reserved key, and so is signed, validated, cached and relayed like any other. It
// touches nothing outside itself.
package listing

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/meshcache/meshcache/internal/model/item"
)

const (
	keyStart = "\x00list1/"
	// MaxPrefix bounds a prefix, so that the key of a page has room for it.
	MaxPrefix = 512
	maxCursor = item.MaxKey - len(keyStart+"512/")
)

// Cursor names a page: that of the keys under Prefix that sort past After.
type Cursor struct {
	Prefix string
	After  string // empty on the first page; otherwise it starts with Prefix
}

// CheckPrefix says why prefix cannot be listed, or returns nil.
func CheckPrefix(prefix string) error {
	switch {
	case prefix == "":
		return errors.New("the prefix is empty")
	case len(prefix) > MaxPrefix:
		return fmt.Errorf("the prefix is %d bytes long; the limit is %d", len(prefix), MaxPrefix)
	case item.IsReserved(prefix):
		return item.ErrReserved
	}
	return item.CheckKey(prefix)
}

// Pages returns what the keys of all pages of prefix start with, and no others.
func Pages(prefix string) string { return keyStart + strconv.Itoa(len(prefix)) + "/" + prefix }

// Key returns the reserved key of the page. No page ends at the prefix itself,
// so only the first has nothing after it.
func (c Cursor) Key() string { return Pages(c.Prefix) + strings.TrimPrefix(c.After, c.Prefix) }

// ParseKey is the inverse of Cursor.Key.
func ParseKey(key string) (Cursor, bool) {
	digits, rest, _ := strings.Cut(strings.TrimPrefix(key, keyStart), "/")
	n, err := strconv.Atoi(digits)
	if err != nil || n < 0 || n > len(rest) {
		return Cursor{}, false
	}
	c := Cursor{Prefix: rest[:n]}
	if n < len(rest) {
		c.After = rest
	}
	return c, CheckPrefix(c.Prefix) == nil && c.Key() == key
}

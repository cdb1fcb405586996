package origin

import (
	"slices"
	"strings"
	"sync"

	"github.com/meshcache/meshcache/internal/wire/listing"
)

// Omission is a file, folder or site that List passes over, because it cannot be served or listed.
type Omission struct {
	Name     string // where it would sort among the keys; it need not be a valid one
	Reason   string
	IsPrefix bool // it stands for the keys that start with Name, which may lie on several pages
}

// firstOmissions keeps the two that sort first among those that reach past after, which is all that a page tells of.
type firstOmissions struct {
	after string

	mu    sync.Mutex
	first []Omission
}

func (f *firstOmissions) add(o Omission) {
	f.mu.Lock()
	defer f.mu.Unlock()
	i, known := slices.BinarySearchFunc(f.first, o, func(a, b Omission) int { return strings.Compare(a.Name, b.Name) })
	reaches := o.Name > f.after || o.IsPrefix && strings.HasPrefix(f.after, o.Name)
	if reaches && !known {
		f.first = slices.Insert(f.first, i, o)
		f.first = f.first[:min(len(f.first), 2)]
	}
}

// upTo returns the omission of a page that ends at next, or nil. The last page's next is empty.
func (f *firstOmissions) upTo(next string) *listing.Omission {
	f.mu.Lock()
	defer f.mu.Unlock()
	onPage := func(i int) bool { return i < len(f.first) && (next == "" || f.first[i].Name <= next) }
	if !onPage(0) {
		return nil
	}
	return &listing.Omission{Name: f.first[0].Name, Reason: f.first[0].Reason, More: onPage(1)}
}

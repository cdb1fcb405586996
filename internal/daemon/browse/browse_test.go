package browse

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/model/item"
)

// database lists its keys, and counts the rows that it hands out.
type database struct {
	keys []string
	rows int
}

func (db *database) list(prefix, after string, limit int) (metas []item.Meta) {
	for _, key := range slices.Sorted(slices.Values(db.keys)) {
		if strings.HasPrefix(key, prefix) && key > after && len(metas) < limit {
			metas = append(metas, item.Meta{Key: key, Size: 7})
		}
	}
	db.rows += len(metas)
	return metas
}

// walk returns the names on all pages of a folder.
func walk(t *testing.T, db *database, prefix string) (names []string) {
	t.Helper()
	for at := (Cursor{Prefix: prefix}); ; {
		page, err := Read(at, func(after string, limit int) ([]item.Meta, error) { return db.list(prefix, after, limit), nil })
		if err != nil || len(page.Entries) > pageEntries {
			t.Fatalf("%d entries, %v", len(page.Entries), err)
		}
		for _, e := range page.Entries {
			if isFolder := strings.HasSuffix(e.Name, "/"); isFolder != (e.Size == nil) {
				t.Errorf("%q has the size %v", e.Name, e.Size)
			}
			names = append(names, e.Name)
		}
		if page.Next == "" {
			return names
		}
		at.After = page.Next
	}
}

func TestFolders(t *testing.T) {
	db := &database{keys: []string{"/x", "a", "a/", "a/b", "a/\U0010FFFFz", "a0", "z"}}
	var zooms []string
	for i := range 2*pageEntries + 1 {
		zooms = append(zooms, fmt.Sprintf("%03d/", i))
		db.keys = append(db.keys, "tiles/"+zooms[i]+"1", "tiles/"+zooms[i]+"2")
	}
	if got, want := walk(t, db, ""), []string{"/", "a", "a/", "a0", "tiles/", "z"}; !slices.Equal(got, want) || db.rows > 4*batch {
		t.Errorf("the root is %q, from %d rows", got, db.rows)
	}
	for prefix, want := range map[string][]string{"tiles/": zooms, "a/": {"", "b", "\U0010FFFFz"}, "none/": nil} {
		if got := walk(t, db, prefix); !slices.Equal(got, want) {
			t.Errorf("%q holds %q", prefix, got)
		}
	}
}

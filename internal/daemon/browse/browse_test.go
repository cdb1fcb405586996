package browse

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

// database lists its keys, and counts the rows that it hands out.
type database struct {
	origin.Origin
	keys []string
	rows int
	err  error
}

func (db *database) List(_ context.Context, prefix, after string, limit int) (metas []item.Meta, err error) {
	for _, key := range slices.Sorted(slices.Values(db.keys)) {
		if strings.HasPrefix(key, prefix) && key > after && len(metas) < limit {
			metas = append(metas, item.Meta{Key: key, Size: 7})
		}
	}
	db.rows += len(metas)
	return metas, db.err
}

// walk returns the names on all pages of a folder, as a node would read them.
func walk(t *testing.T, db *database, prefix string) (names []string) {
	t.Helper()
	for at := (Cursor{Prefix: prefix}); ; {
		m, err := Pages{db}.Stat(t.Context(), at.Key())
		if err != nil {
			t.Fatal(err)
		}
		body, err := Pages{db}.Open(t.Context(), at.Key(), m.Hash)
		if err != nil {
			t.Fatal(err)
		}
		page, err := Decode(body, m.Size)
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

func TestPagesThatCannotBeHad(t *testing.T) {
	db, key := &database{keys: []string{"a"}}, Cursor{}.Key()
	m, _ := Pages{db}.Stat(t.Context(), key)
	db.keys = []string{"b"}
	if _, err := (Pages{db}).Open(t.Context(), key, m.Hash); !errors.Is(err, item.ErrGone) {
		t.Errorf("a page that has changed: %v", err)
	}
	db.err = errors.ErrUnsupported
	if m, err := (Pages{db}).Stat(t.Context(), key); err != nil || !m.Absent {
		t.Errorf("with no listing: %+v, %v", m, err)
	}
	db.err = errors.New("down")
	if _, err := (Pages{db}).Stat(t.Context(), key); !errors.Is(err, db.err) {
		t.Errorf("with the database down: %v", err)
	}
}

func FuzzKey(f *testing.F) {
	f.Add(Cursor{"tiles/", "12/"}.Key())
	f.Add(Cursor{Prefix: strings.Repeat("k", maxCursor)}.Key())
	f.Add(keyStart + "+1/a")
	f.Fuzz(func(t *testing.T, key string) {
		if c, ok := parseKey(key); ok && (c.Key() != key || item.CheckKey(key) != nil) {
			t.Errorf("%q names %+v", key, c)
		}
	})
}

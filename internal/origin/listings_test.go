package origin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire/listing"
)

// table is a database that can only list.
type table struct {
	Origin
	keys    []string
	err     error
	omitted []string
}

func metaOf(key string) item.Meta {
	return item.Meta{Key: key, Version: 7, Size: int64(len(key)), Type: "image/png", Hash: item.Sum([]byte(key))}
}

func (t *table) Scan(_ context.Context, s Scan) (list []item.Meta, err error) {
	slices.Sort(t.keys)
	for _, name := range t.omitted {
		s.Omit(Omission{Name: name, Reason: "why"})
	}
	for _, key := range t.keys {
		if strings.HasPrefix(key, s.Prefix) && key > s.After && len(list) < s.Limit {
			list = append(list, metaOf(key))
		}
	}
	return list, t.err
}

func numbered(format string, n int) (keys []string) {
	for i := range n {
		keys = append(keys, fmt.Sprintf(format, i))
	}
	return keys
}

// walk reads the listing of t/ as a node does. It opens each page at an AP that has not kept it.
func walk(t *testing.T, db *table) (keys []string, pages []item.Meta) {
	t.Helper()
	for at := (listing.Cursor{Prefix: "t/"}); ; {
		m, err := WithListings(db).Stat(t.Context(), at.Key())
		err = errors.Join(err, item.CheckKey(at.Key()))
		if err != nil {
			t.Fatal(err)
		}
		body, err := WithListings(db).Open(t.Context(), m.Key, m.Hash)
		if err != nil {
			t.Fatal(err)
		}
		text, _ := io.ReadAll(io.NewSectionReader(body, 0, m.Size))
		p, err := listing.Parse(at, text)
		if err != nil {
			t.Fatal(err)
		}
		for _, m := range p.Items {
			keys = append(keys, m.Key)
			if m != metaOf(m.Key) {
				t.Fatalf("listed %+v", m)
			}
		}
		pages, at.After = append(pages, m), p.Next
		if p.Next == "" {
			return keys, pages
		}
	}
}

func TestPagesHoldEveryKeyOnce(t *testing.T) {
	for name, keys := range map[string][]string{
		"none":         nil,
		"the prefix":   {"t/", "t/a"},
		"many":         numbered("t/%05d", 5000),
		"longest keys": numbered("t/%05d."+strings.Repeat("é", 508), 2500),
	} {
		if got, _ := walk(t, &table{keys: append([]string{"s", "t", "t0"}, keys...)}); !slices.Equal(got, keys) {
			t.Errorf("%s: listed %d keys of %d", name, len(got), len(keys))
		}
	}
}

func TestANewKeyChangesOnePage(t *testing.T) {
	db := &table{keys: numbered("t/%05d", 5000)}
	_, before := walk(t, db)
	db.keys = append(db.keys, "t/00000a")
	_, after := walk(t, db)
	if len(before) < 4 || before[0] == after[0] || !slices.Equal(before[1:], after[1:]) {
		t.Errorf("the pages went from %v to %v", before, after)
	}
}

func TestEachOmissionIsOnItsOwnPage(t *testing.T) {
	db := &table{keys: numbered("t/%05d", 5000)}
	_, whole := walk(t, db)
	db.omitted = []string{"t/z", "t/00000b", "t/00000a"}
	_, pages := walk(t, db)
	want := map[int]string{0: `"t/00000a" (why) and more`, len(pages) - 1: `"t/z" (why)`}
	for i, m := range pages {
		if listing.Omitted(m) != want[i] || m.Hash != whole[i].Hash {
			t.Errorf("page %d is %+v, and was %+v", i, m, whole[i])
		}
	}
}

func TestDatabasesThatFail(t *testing.T) {
	key := listing.Cursor{Prefix: "t/"}.Key()
	if m, err := WithListings(&table{err: errors.ErrUnsupported}).Stat(t.Context(), key); err != nil || !m.Absent {
		t.Errorf("without a listing: %+v, %v", m, err)
	}
	if _, err := WithListings(&table{err: io.ErrClosedPipe}).Stat(t.Context(), key); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("with a broken database: %v", err)
	}
	if _, err := WithListings(&table{}).Open(t.Context(), key, item.Hash{1}); !errors.Is(err, item.ErrGone) {
		t.Errorf("opening a page that has changed: %v", err)
	}
}

func TestKeptPagesAreBounded(t *testing.T) {
	o := WithListings(&table{})
	for i := range 20 {
		o.recall(item.Hash{byte(i)}, make([]byte, 1<<20))
	}
	if o.kept.Bytes != maxKeptBytes || o.recall(item.Hash{0}, nil) != nil || o.recall(item.Hash{19}, nil) == nil {
		t.Errorf("kept %d pages of %d bytes", o.kept.Len(), o.kept.Bytes)
	}
}

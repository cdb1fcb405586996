package listing

import (
	"context"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/item"
	"github.com/meshcache/meshcache/internal/origin"
)

// table is a database that can only list.
type table struct {
	origin.Origin
	keys []string
	err  error
}

func metaOf(key string) item.Meta {
	return item.Meta{Key: key, Version: 7, Size: int64(len(key)), Type: "image/png", Hash: item.Sum([]byte(key))}
}

func (t *table) List(_ context.Context, prefix, after string, limit int) (list []item.Meta, err error) {
	slices.Sort(t.keys)
	for _, key := range t.keys {
		if strings.HasPrefix(key, prefix) && key > after && len(list) < limit {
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

// walk reads a listing as a node does. It opens each page at an AP that has not kept it.
func walk(t *testing.T, db *table, prefix string) (keys []string, pages []item.Meta) {
	t.Helper()
	for at := (Cursor{Prefix: prefix}); ; {
		m, err := Over(db).Stat(t.Context(), at.Key())
		err = errors.Join(err, item.CheckKey(at.Key()))
		if err != nil {
			t.Fatal(err)
		}
		body, err := Over(db).Open(t.Context(), m.Key, m.Hash)
		if err != nil {
			t.Fatal(err)
		}
		text, _ := io.ReadAll(io.NewSectionReader(body, 0, m.Size))
		p, err := Parse(at, text)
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
		if got, _ := walk(t, &table{keys: append([]string{"s", "t", "t0"}, keys...)}, "t/"); !slices.Equal(got, keys) {
			t.Errorf("%s: listed %d keys of %d", name, len(got), len(keys))
		}
	}
}

func TestANewKeyChangesOnePage(t *testing.T) {
	db := &table{keys: numbered("t/%05d", 5000)}
	_, before := walk(t, db, "t/")
	db.keys = append(db.keys, "t/00000a")
	_, after := walk(t, db, "t/")
	if len(before) < 4 || before[0] == after[0] || !slices.Equal(before[1:], after[1:]) {
		t.Errorf("the pages went from %v to %v", before, after)
	}
}

func TestDatabasesThatFail(t *testing.T) {
	key := Cursor{Prefix: "t/"}.Key()
	if m, err := Over(&table{err: errors.ErrUnsupported}).Stat(t.Context(), key); err != nil || !m.Absent {
		t.Errorf("without a listing: %+v, %v", m, err)
	}
	if _, err := Over(&table{err: io.ErrClosedPipe}).Stat(t.Context(), key); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("with a broken database: %v", err)
	}
	if _, err := Over(&table{}).Open(t.Context(), key, item.Hash{1}); !errors.Is(err, item.ErrGone) {
		t.Errorf("opening a page that has changed: %v", err)
	}
}

func TestKeptPagesAreBounded(t *testing.T) {
	o := Over(&table{})
	for i := range 20 {
		o.recall(item.Hash{byte(i)}, make([]byte, 1<<20))
	}
	if o.bytes != maxKeptBytes || o.recall(item.Hash{0}, nil) != nil || o.recall(item.Hash{19}, nil) == nil {
		t.Errorf("kept %d pages of %d bytes", len(o.kept), o.bytes)
	}
}

func FuzzParse(f *testing.F) {
	at := Cursor{Prefix: "t/", After: "t/a"}
	f.Add(Page{Cursor: at, Items: []item.Meta{metaOf("t/b"), metaOf("t/bc")}, Next: "t/c"}.Encode())
	f.Fuzz(func(t *testing.T, body []byte) {
		p, err := Parse(at, body)
		if err != nil {
			return
		}
		if again, err := Parse(at, p.Encode()); err != nil || !reflect.DeepEqual(p, again) {
			t.Fatalf("%+v came back as %+v, %v", p, again, err)
		}
	})
}

func FuzzParseKey(f *testing.F) {
	f.Add(Cursor{Prefix: "t/", After: "t/a"}.Key())
	f.Fuzz(func(t *testing.T, key string) {
		if c, ok := parseKey(key); ok && (!strings.HasPrefix(key, Pages(c.Prefix)) || c.After != "" && c.After <= c.Prefix) {
			t.Fatalf("%q read as %+v", key, c)
		}
	})
}

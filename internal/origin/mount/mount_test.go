package mount

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

// memory is a read-only origin whose items have their name for a type.
type memory struct {
	origin.Origin
	name  string
	keys  []string
	stall chan struct{} // if not nil, calls wait for it, whatever their context says
	err   error
	lists int
}

func (o *memory) wait() error {
	if o.stall != nil {
		<-o.stall
	}
	return o.err
}

func (o *memory) Stat(_ context.Context, key string) (item.Meta, error) {
	return item.Meta{Key: key, Type: o.name, Absent: !slices.Contains(o.keys, key)}, o.wait()
}

func (o *memory) List(_ context.Context, prefix, after string, limit int) (list []item.Meta, _ error) {
	o.lists++
	for _, key := range slices.Sorted(slices.Values(o.keys)) {
		if strings.HasPrefix(key, prefix) && key > after && len(list) < limit {
			list = append(list, item.Meta{Key: key, Type: o.name})
		}
	}
	return list, o.wait()
}

func (o *memory) Usage(context.Context) (int, int64, error) { return len(o.keys), 0, o.wait() }

func holding(name string, keys ...string) *memory { return &memory{name: name, keys: keys} }

type site struct{ *memory }

func (s site) Find(ctx context.Context, l origin.Lookup) (origin.Copy, error) {
	m, err := s.Stat(ctx, l.Key)
	return origin.Copy{Meta: m, Lag: l.MaxLag, Lifetime: time.Hour}, err
}

func (s site) Held(key string) (origin.Copy, bool) {
	return origin.Copy{Meta: item.Meta{Key: key}}, slices.Contains(s.keys, key)
}

type watcher struct{ *memory }

func (watcher) Watch(ctx context.Context, _ func(string)) { <-ctx.Done() }

// writable calls committed when a write can be seen.
type writable struct {
	*memory
	origin.Notebook
	committed func()
}

func (w writable) Upload(context.Context, io.Reader) (origin.Upload, error) {
	return nil, item.ErrDiskFull
}

func (w writable) Delete(_ context.Context, key string, _ origin.Terms) (item.Meta, bool, error) {
	w.committed()
	return item.Meta{Key: key, Absent: true}, slices.Contains(w.keys, key), nil
}

func TestTheLongestPrefixWinsAndKeepsItsGuarantee(t *testing.T) {
	table := New(holding("root", "k", "a/k", "ab"), map[string]origin.Origin{
		"a/": holding("a", "k", "b/k", "b"), "a/b/": site{holding("site", "k")},
	})
	for key, want := range map[string]origin.Copy{
		"k":          {Meta: item.Meta{Type: "root"}, Lifetime: fresh.Unknown},
		"ab":         {Meta: item.Meta{Type: "root"}, Lifetime: fresh.Unknown},
		"a/k":        {Meta: item.Meta{Type: "a"}, Lifetime: fresh.Unknown},
		"a/b":        {Meta: item.Meta{Type: "a"}, Lifetime: fresh.Unknown},
		"a/b/k":      {Meta: item.Meta{Type: "site"}, Lag: time.Minute, Lifetime: time.Hour},
		"a/":         {Meta: item.Meta{Absent: true}, Lifetime: fresh.Unknown},
		"a/\x00sync": {Meta: item.Meta{Absent: true}, Lifetime: fresh.Unknown},
	} {
		want.Key = key
		got, err := table.Find(t.Context(), origin.Lookup{Key: key, MaxLag: time.Minute})
		if got != want || err != nil {
			t.Errorf("%q: got %+v, %v", key, got, err)
		}
		if got, held := table.Held(key); held != (key == "a/b/k") || held && got.Key != key {
			t.Errorf("%q: held %v, as %+v", key, held, got)
		}
	}
	if _, ok := table.Watched(); ok {
		t.Error("it claims to hear of a site's changes")
	}
}

// FuzzList compares paged listings with lookups of every key.
func FuzzList(f *testing.F) {
	f.Add("a/", "a/b/", "a a/0 a/b/1 a/b/2 a/c a0 b/1 b/2 z", "", "", uint8(2))
	f.Add("a", "ab", "a b ab bb abc c", "a", "ab", uint8(1))
	f.Add("m/", "z/", "a m/1 n z/1", "m/m", "", uint8(3))
	f.Fuzz(func(t *testing.T, one, two, names, prefix, after string, limit uint8) {
		keys := slices.DeleteFunc(strings.Fields(names), func(key string) bool { return item.CheckKey(key) != nil || strings.Contains(key, "\x00") })
		if item.CheckKey(one) != nil || item.CheckKey(two) != nil || strings.Contains(one+two, "\x00") || limit == 0 {
			t.Skip()
		}
		keys = slices.Compact(slices.Sorted(slices.Values(keys)))
		table := New(holding("root", keys...), map[string]origin.Origin{one: holding("one", keys...), two: holding("two", keys...)})
		want := map[string]item.Meta{}
		for _, key := range keys {
			for _, key := range []string{key, one + key, two + key} {
				m, err := table.Stat(t.Context(), key)
				if err == nil && !m.Absent && strings.HasPrefix(key, prefix) && key > after && len(key) <= item.MaxKey {
					want[key] = m
				}
			}
		}
		for _, key := range append(slices.Sorted(maps.Keys(want)), "") {
			page, err := table.List(t.Context(), prefix, after, int(limit))
			if err != nil || len(page) != min(len(want), int(limit)) || key != "" && page[0] != want[key] {
				t.Fatalf("after %q: got %+v, %v; want %d, from %q", after, page, err, len(want), key)
			}
			delete(want, key)
			after = key
		}
	})
}

func TestListingsAndTheMountsThatHaveNone(t *testing.T) {
	root, broken := holding("root", "z"), holding("broken")
	for i := range 100 {
		root.keys = append(root.keys, fmt.Sprint("tiles/", i))
	}
	table := New(root, map[string]origin.Origin{"tiles/": site{holding("site")}, "db/": broken})
	if list, err := table.List(t.Context(), "", "", 2); err != nil || len(list) != 1 || root.lists != 2 {
		t.Errorf("got %+v, %v, from %d pages", list, err, root.lists)
	}
	if _, err := table.List(t.Context(), "tiles/1", "", 1); !errors.Is(err, errors.ErrUnsupported) {
		t.Errorf("within a site: %v", err)
	}
	broken.err = errors.New("down")
	if _, err := table.List(t.Context(), "", "", 2); err == nil || !strings.Contains(err.Error(), `"db/": down`) {
		t.Errorf("with a hole: %v", err)
	}
	if list, err := table.List(t.Context(), "z", "", 2); err != nil || len(list) != 1 {
		t.Errorf("beside the hole: %+v, %v", list, err)
	}
}

// watch returns the table, and a function that takes what it has reported.
func watch(t *testing.T, table *Table) (Watched, func() []string) {
	w, _ := table.Watched()
	var mu sync.Mutex
	var heard []string
	take := func() (keys []string) {
		mu.Lock()
		defer mu.Unlock()
		keys, heard = heard, nil
		return keys
	}
	go w.Watch(t.Context(), func(key string) {
		mu.Lock()
		defer mu.Unlock()
		heard = append(heard, key)
	})
	synctest.Wait()
	take()
	return w, take
}

func TestAHungMountHoldsUpNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		hung := &memory{stall: make(chan struct{})}
		table, heard := watch(t, New(watcher{holding("root", "k")}, map[string]origin.Origin{"nfs/": watcher{hung}}))
		lookUp := func(key string) (time.Duration, error) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			began := time.Now()
			_, err := table.Stat(ctx, key)
			return time.Since(began), err
		}
		for _, want := range []time.Duration{syncTimeout + lastChance, 0, 0} {
			if took, err := lookUp("k"); err != nil || took != want || !slices.Equal(heard(), []string{""}) {
				t.Errorf("got %v after %v, want an answer after %v, and a report that changes may have been missed", err, took, want)
			}
		}
		for range maxCalls {
			if _, err := lookUp("nfs/k"); err == nil {
				t.Fatal("it answered")
			}
		}
		if took, err := lookUp("nfs/k"); !errors.Is(err, errBusy) || took != 0 {
			t.Errorf("past the bound: %v after %v", err, took)
		}
		if items, _, err := table.Usage(t.Context()); items != 1 || err == nil || !strings.Contains(err.Error(), "nfs/") {
			t.Errorf("counted %d, with %v", items, err)
		}

		close(hung.stall)
		for range 2 {
			synctest.Wait()
			heard()
			if _, err := lookUp("k"); err != nil {
				t.Error(err)
			}
		}
		if keys := heard(); len(keys) > 0 {
			t.Errorf("after the thaw it reports %q", keys)
		}
	})
}

func TestWritesGoToTheOwner(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := &writable{memory: holding("db", "k")}
		table, heard := watch(t, New(watcher{holding("root")}, map[string]origin.Origin{"db/": db}))
		db.committed = func() {
			if _, err := table.Stat(t.Context(), "other"); err != nil || !slices.Equal(heard(), []string{"db/k"}) {
				t.Errorf("a lookup during the write did not report it: %v", err)
			}
		}
		if _, ok := origin.WriterFor(table, "k"); ok {
			t.Error("the root is writable")
		}
		w, _ := origin.WriterFor(table, "db/k")
		if m, existed, err := w.Delete(t.Context(), "db/k", origin.Terms{}); m.Key != "db/k" || !existed || err != nil || !slices.Equal(heard(), []string{"db/k"}) {
			t.Errorf("got %+v, %v, %v", m, existed, err)
		}
		for _, key := range []string{"db/", "db/\x00k", "k"} {
			if _, _, err := w.Delete(t.Context(), key, origin.Terms{}); !errors.Is(err, item.ErrUnstorable) {
				t.Errorf("%q: %v", key, err)
			}
		}
		if _, err := w.Upload(t.Context(), nil); !errors.Is(err, item.ErrDiskFull) {
			t.Errorf("an upload gave %v", err)
		}
	})
}

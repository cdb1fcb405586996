// Package apitest serves the real HTTP interface from items in memory, for tests. It listens only
// on loopback.
package apitest

import (
	"bytes"
	"context"
	"io"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
)

// Store is an api.Backend and an api.Admin. Set its fields before serving it.
type Store struct {
	State   status.Status
	Result  fresh.Result                                // of every read, but for its Meta
	Before  func(ctx context.Context, key string) error // runs before each read and write, and may fail it
	Notices int                                         // how often each read says that its origin is at work
	Broken  int64                                       // if not 0, reads of a body fail from this offset on

	Open      atomic.Int64 // bodies not yet closed
	TakeOvers atomic.Int64

	mu      sync.Mutex
	items   map[string]entry
	version uint64
	asked   fresh.Directives
}

type entry struct {
	meta item.Meta
	body []byte
}

// Serve runs serve on a new loopback port until the test ends, and returns the address.
func Serve(t testing.TB, serve func(context.Context, net.Listener) error) string {
	t.Helper()
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	done := make(chan error, 1)
	go func() { done <- serve(t.Context(), ln) }()
	t.Cleanup(func() {
		if err := <-done; err != nil {
			t.Errorf("serve: %v", err)
		}
	})
	return ln.Addr().String()
}

// Set stores an item, and reports whether it is new.
func (s *Store) Set(key, contentType string, body []byte) (item.Meta, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.items == nil {
		s.items = map[string]entry{}
	}
	_, existed := s.items[key]
	s.version++
	m := item.Meta{Key: key, Version: s.version, Size: int64(len(body)), Type: contentType, Hash: item.Sum(body)}
	s.items[key] = entry{m, body}
	return m, !existed
}

// Get returns what is stored under key.
func (s *Store) Get(key string) (item.Meta, []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if e, ok := s.items[key]; ok {
		return e.meta, e.body
	}
	return item.Meta{Key: key, Version: s.version, Absent: true}, nil
}

// Asked returns the directives of the latest read.
func (s *Store) Asked() fresh.Directives {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.asked
}

func (s *Store) before(ctx context.Context, key string) error {
	if s.Before == nil {
		return nil
	}
	return s.Before(ctx, key)
}

// Read implements api.Backend.
func (s *Store) Read(
	ctx context.Context, key string, d fresh.Directives, _ []item.Range, pending func(),
) (fresh.Result, item.Body, error) {
	s.mu.Lock()
	s.asked = d
	s.mu.Unlock()
	for i := 0; i < s.Notices && pending != nil; i++ {
		pending()
	}
	if err := s.before(ctx, key); err != nil {
		return fresh.Result{}, nil, err
	}
	res := s.Result
	if res.Source == "" {
		res.Source = fresh.Local
	}
	var data []byte
	res.Meta, data = s.Get(key)
	if res.Meta.Absent {
		return res, nil, nil
	}
	s.Open.Add(1)
	return res, &body{s, data}, nil
}

// Status implements api.Backend.
func (s *Store) Status(context.Context) (status.Status, error) { return s.State, nil }

// List implements api.Backend.
func (s *Store) List(_ context.Context, prefix, after string, limit int) ([]status.Item, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var list []status.Item
	for _, key := range slices.Sorted(maps.Keys(s.items)) {
		m := s.items[key].meta
		if strings.HasPrefix(key, prefix) && key > after && len(list) < limit {
			list = append(list, status.Item{Key: key, Version: m.Version, Size: m.Size, Type: m.Type, Hash: m.Hash.String()})
		}
	}
	return list, nil
}

// Write implements api.Admin.
func (s *Store) Write(ctx context.Context, w item.Write) (m item.Meta, existed bool, _ error) {
	if err := s.before(ctx, w.Key); err != nil {
		return m, false, err
	}
	if now, _ := s.Get(w.Key); !w.If.Holds(now) {
		return m, false, item.ErrPrecondition
	}
	if w.Body == nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		_, existed = s.items[w.Key]
		delete(s.items, w.Key)
		return m, existed, nil
	}
	data, err := io.ReadAll(w.Body)
	if err != nil {
		return m, false, err
	}
	m, created := s.Set(w.Key, w.Type, data)
	return m, !created, nil
}

// WriterOf implements api.Admin.
func (*Store) WriterOf(context.Context, item.Meta) (id roster.ID, name string, known bool) {
	return id, "", false
}

// TakeOver implements api.Admin.
func (s *Store) TakeOver(ctx context.Context) error {
	if err := s.before(ctx, ""); err != nil {
		return err
	}
	s.TakeOvers.Add(1)
	return nil
}

type body struct {
	store *Store
	data  []byte
}

func (b *body) ReadAt(p []byte, off int64) (int, error) {
	if b.store.Broken != 0 && off+int64(len(p)) > b.store.Broken {
		return 0, item.ErrDamaged
	}
	return bytes.NewReader(b.data).ReadAt(p, off)
}

func (b *body) Verify() error { return nil }

func (b *body) Close() error {
	b.store.Open.Add(-1)
	return nil
}

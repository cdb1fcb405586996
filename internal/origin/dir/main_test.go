package dir

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin/origintest"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// rig is a folder, with room beside it for what must stay outside.
type rig struct {
	*Folder
	t       testing.TB
	outside string

	mu    sync.Mutex
	heard map[string]bool
}

func newRig(t testing.TB) *rig {
	r := &rig{t: t, outside: t.TempDir(), heard: map[string]bool{}}
	path := filepath.Join(r.outside, "folder")
	must(t, os.Mkdir(path, 0o700))
	var err error
	r.Folder, err = Open(path, t.TempDir(), slog.New(slog.DiscardHandler))
	must(t, err)
	t.Cleanup(func() { must(t, r.Close()) })
	return r
}

func (r *rig) at(key string) string { return filepath.Join(r.path, key) }

func (r *rig) replace(key, _ string, body []byte) error {
	temp := filepath.Join(r.outside, "next")
	if err := os.MkdirAll(filepath.Dir(r.at(key)), 0o700); err != nil {
		return err
	}
	if err := os.WriteFile(temp, body, 0o600); err != nil {
		return err
	}
	return os.Rename(temp, r.at(key))
}

func (r *rig) put(key, text string) { must(r.t, r.replace(key, "", []byte(text))) }

// want takes "" for an absence.
func (r *rig) want(key, text string) item.Meta {
	r.t.Helper()
	m, err := r.Stat(r.t.Context(), key)
	if err != nil || m.Absent != (text == "") || !m.Absent && m.Hash != item.Sum([]byte(text)) {
		r.t.Fatalf("%q should be %.20q: %+v, %v", key, text, m, err)
	}
	return m
}

func (r *rig) watch() {
	ctx, cancel := context.WithCancel(r.t.Context())
	var watching sync.WaitGroup
	r.t.Cleanup(func() { cancel(); watching.Wait() })
	watching.Go(func() {
		r.Watch(ctx, func(key string) {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.heard[key] = true
		})
	})
	r.awaitSight()
}

func (r *rig) awaitSight() {
	r.t.Helper()
	for start := time.Now(); !r.feed.poll(); time.Sleep(time.Millisecond) {
		if time.Since(start) > time.Minute {
			r.t.Fatal("the feed stays blind")
		}
	}
	r.news()
}

// news returns what has been reported, up to a barrier.
func (r *rig) news() map[string]bool {
	r.want("\x00sync", "")
	r.mu.Lock()
	defer r.mu.Unlock()
	heard := r.heard
	r.heard = map[string]bool{}
	return heard
}

func subject(t testing.TB) origintest.Subject {
	r := newRig(t)
	return origintest.Subject{
		Origin: r.Folder, Paths: true, Put: r.replace,
		Delete: func(key string) error { return os.Remove(r.at(key)) },
		Break: func() func() {
			must(t, os.Rename(r.path, r.path+".away"))
			return func() { must(t, os.Rename(r.path+".away", r.path)) }
		},
	}
}

func TestConformance(t *testing.T) { origintest.Run(t, subject) }

func BenchmarkValidations(b *testing.B) { origintest.Bench(b, subject) }

package dir

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/host/bootclock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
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
	r.open(path, t.TempDir())
	t.Cleanup(func() { must(t, r.Close()) })
	return r
}

func (r *rig) open(path, state string) {
	r.t.Helper()
	f, err := Open(path, Options{State: state, Log: slog.New(slog.DiscardHandler)})
	must(r.t, err)
	r.Folder = f
	r.pretend(exact) // the temporary directory may be on any
}

func (r *rig) pretend(system fileSystem) {
	r.fileSystemOf = func(*os.File, uint64) (fileSystem, error) { return system, nil }
}

func (r *rig) restart() {
	r.t.Helper()
	must(r.t, r.Close())
	system := r.fileSystemOf
	r.open(r.path, r.state)
	r.fileSystemOf = system
}

// list returns the keys under prefix, and why any name was passed over.
func (r *rig) list(prefix string) (keys []string, omitted map[string]string) {
	r.t.Helper()
	omitted = map[string]string{}
	note := func(o origin.Omission) { omitted[o.Name] = o.Reason }
	items, err := r.Scan(r.t.Context(), origin.Scan{Prefix: prefix, Limit: 100, Omitted: note})
	must(r.t, err)
	for _, m := range items {
		keys = append(keys, m.Key)
	}
	return keys, omitted
}

// wantFailure looks key up as a reader does whose patience has run out.
func (r *rig) wantFailure(key string, cause error) {
	r.t.Helper()
	l := origin.Lookup{Key: key, Began: bootclock.Now().Add(-quietTime - lookupPatience)}
	if m, err := r.Find(r.t.Context(), l); !errors.Is(err, cause) {
		r.t.Fatalf("%q should fail with %q: %+v, %v", key, cause, m, err)
	}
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
		Watched{r.Folder}.Watch(ctx, func(key string) {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.heard[key] = true
		})
	})
	for start := time.Now(); !r.news()[""]; time.Sleep(time.Millisecond) {
		if time.Since(start) > time.Minute {
			r.t.Fatal("the watch does not start")
		}
	}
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

func TestConformance(t *testing.T) {
	origintest.Run(t, func(t testing.TB) origintest.Subject {
		s := subject(t)
		s.Origin = Watched{s.Origin.(*Folder)}
		return s
	})
}

func BenchmarkValidations(b *testing.B) { origintest.Bench(b, subject) }

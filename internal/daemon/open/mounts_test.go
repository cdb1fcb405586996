package open

import (
	"bytes"
	"errors"
	"io/fs"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/origintest"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/store"
)

func TestMain(m *testing.M) {
	store.MaybeCheck()
	m.Run()
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func mounted(t testing.TB, state string, mounts map[string]string, want schemes.Tracking) origin.Origin {
	db, tracking, err := Origin(t.Context(), "", Options{
		State: state, CacheSize: 1 << 20, Mounts: mounts, Log: slog.New(slog.DiscardHandler),
		NeedsChanges: want == schemes.TracksChanges,
	})
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	if tracking != want {
		t.Errorf("it tracks %v, want %v", tracking, want)
	}
	return db
}

// The suite's keys fall on both sides of the mount.
func TestAFolderAndTheDatabaseConformAsOne(t *testing.T) {
	origintest.Run(t, func(t testing.TB) origintest.Subject {
		folder := t.TempDir()
		db := mounted(t, t.TempDir(), map[string]string{"d1/": "dir:" + folder}, schemes.TracksChanges)
		return origintest.Subject{
			Origin: db, Paths: true,
			Put: func(key, contentType string, body []byte) error {
				w, ok := origin.WriterFor(db, key)
				if !ok {
					return os.WriteFile(filepath.Join(folder, key[len("d1/"):]), body, 0o600)
				}
				upload, err := w.Upload(t.Context(), bytes.NewReader(body))
				if err != nil {
					return err
				}
				_, _, err = upload.Commit(t.Context(), key, contentType, origin.Terms{})
				return errors.Join(err, upload.Close())
			},
			Delete: func(key string) error {
				w, ok := origin.WriterFor(db, key)
				if !ok {
					return os.Remove(filepath.Join(folder, key[len("d1/"):]))
				}
				_, _, err := w.Delete(t.Context(), key, origin.Terms{})
				return err
			},
		}
	})
}

// A list of the database's changes would confirm a node's copies from the folder too.
func TestAMountedFolderPromisesNoChangesUnasked(t *testing.T) {
	mounted(t, t.TempDir(), map[string]string{"app/": "dir:" + t.TempDir()}, schemes.TracksNothing)
}

func TestEachMountHasItsOwnStateAndItsOwnOutage(t *testing.T) {
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = w.Write([]byte(r.URL.Path)) }))
	defer site.Close()
	state, usb := t.TempDir(), filepath.Join(t.TempDir(), "usb")
	db := mounted(t, state, map[string]string{"tiles/": site.URL + "/a", "tiles/../": site.URL + "/bb", "usb/": "dir:" + usb}, schemes.TracksNothing)
	for key, path := range map[string]string{"tiles/k": "/a/k", "tiles/../k": "/bb/k"} {
		if m, err := db.Stat(t.Context(), key); err != nil || m.Size != int64(len(path)) {
			t.Errorf("%s: got %+v, %v", key, m, err)
		}
	}
	if caches, _ := filepath.Glob(filepath.Join(state, "mounts", "tiles.*", "upstream")); len(caches) != 2 {
		t.Errorf("the sites have %v", caches)
	}
	if _, err := db.Stat(t.Context(), "usb/k"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("with no disk: %v", err)
	}
	must(t, os.Mkdir(usb, 0o700))
	if m, err := db.Stat(t.Context(), "usb/k"); err != nil || !m.Absent {
		t.Errorf("with the disk: %+v, %v", m, err)
	}
}

func TestABadMountIsNamedAndLeavesNothingOpen(t *testing.T) {
	state := t.TempDir()
	for spec, want := range map[string]string{"mysql://u:hunter2@db.invalid": "want dir:PATH", "dir:" + state: "holds --state"} {
		_, _, err := Origin(t.Context(), "", Options{State: state, Mounts: map[string]string{"a/": spec}, Log: slog.New(slog.DiscardHandler)})
		if err == nil || !strings.HasPrefix(err.Error(), `--mount "a/"`) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %s", spec, err, want)
		}
	}
}

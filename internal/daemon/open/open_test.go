package open

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/schemes"
)

func TestSight(t *testing.T) {
	for spec, want := range map[string]schemes.Tracking{
		"":                     schemes.TracksWrites,
		"dir:" + t.TempDir():   schemes.TracksNothing,
		"HTTPS://site.invalid": schemes.TracksNothing, // opening sends no request
	} {
		db, tracking, err := Origin(t.Context(), spec, Options{State: filepath.Join(t.TempDir(), "new"), CacheSize: 1 << 20})
		if err != nil || tracking != want || db.Close() != nil {
			t.Errorf("%q: sees %v, %v", spec, tracking, err)
		}
	}
}

func TestAFolderLeavesOutOurOwnFilesAndSaysSo(t *testing.T) {
	const token = "a token of this mesh"
	folder := t.TempDir()
	var log strings.Builder
	o := Options{
		State: t.TempDir(), Token: token, Mounts: map[string]string{"usb/": "dir:" + folder + "?live=*.log"},
		Log: slog.New(slog.NewTextHandler(&log, nil)),
	}
	db, _, err := Origin(t.Context(), "dir:"+folder, o)
	must(t, err)
	defer db.Close()
	must(t, keys.Generate(filepath.Join(folder, "old")))
	must(t, os.Link(filepath.Join(folder, "old", keys.PrivateFile), filepath.Join(folder, "hard")))
	must(t, os.Symlink("old/"+keys.TokenFile, filepath.Join(folder, "soft")))
	must(t, os.WriteFile(filepath.Join(folder, "map"), []byte("map"), 0o600))
	must(t, os.WriteFile(filepath.Join(folder, "large"), append([]byte(token), make([]byte, 9<<20)...), 0o600))
	live, err := os.Create(filepath.Join(folder, "a.log"))
	must(t, err)
	defer live.Close()
	if m, err := db.Stat(t.Context(), "usb/a.log"); err != nil || m.Absent {
		t.Fatalf("a live file: %+v, %v", m, err)
	}
	_, err = live.WriteString(token)
	must(t, errors.Join(err, live.Close()))

	for _, name := range []string{"old/ap.key", "old/mesh.key", "old/admin.token", "hard", "soft", "large", "a.log"} {
		for _, key := range []string{name, "usb/" + name} {
			if m, err := db.Stat(t.Context(), key); err != nil || !m.Absent {
				t.Errorf("%s: %+v, %v", key, m, err)
			}
		}
		if !strings.Contains(log.String(), "name="+name) {
			t.Errorf("the log does not name %s", name)
		}
	}
	if _, err := db.Open(t.Context(), "a.log", item.Sum([]byte(token))); !errors.Is(err, item.ErrGone) {
		t.Errorf("opening one by its hash: %v", err)
	}
	if list, err := db.List(t.Context(), "", "", 100); err != nil || len(list) != 2 {
		t.Errorf("listed %+v, %v", list, err)
	}
}

func TestMistakesAreNamedAndPasswordsAreNot(t *testing.T) {
	top, link := t.TempDir(), filepath.Join(t.TempDir(), "link")
	o := Options{State: filepath.Join(t.TempDir(), "a", "b"), Keys: link}
	if err := os.Symlink(top, link); err != nil {
		t.Fatal(err)
	}
	for spec, want := range map[string]string{
		"/srv/maps":                              "want dir:PATH",
		"mysql://u:hunter2@db.invalid":           "want dir:PATH",
		"dir:":                                   "needs the path",
		"dir:" + top + "/none":                   "no such file",
		"dir:" + t.TempDir() + "?live=[":         "no pattern",
		"dir:" + top:                             "holds --keys",
		"dir:" + filepath.Join(o.State, "../.."): "holds --state",
		"http://u:hunter2/x@site.invalid":        "percent-encoded",
		"http://u:12/hunter2@site.invalid":       "percent-encode",
		"http://u:12#hunter2@site.invalid":       "percent-encode",
		"https://site.invalid/{z}/{x}/{y}.png":   "before {z}",
		"https:site.invalid":                     "want a URL",
	} {
		if _, _, err := Origin(t.Context(), spec, o); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %s", spec, err, want)
		}
	}
}

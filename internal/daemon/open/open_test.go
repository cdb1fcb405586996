package open

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/schemes"
)

func TestSight(t *testing.T) {
	for spec, want := range map[string]schemes.Tracking{
		"":                     schemes.TracksWrites,
		"dir:" + t.TempDir():   schemes.TracksChanges,
		"HTTPS://site.invalid": schemes.TracksNothing, // opening sends no request
	} {
		db, tracking, err := Origin(t.Context(), spec, Options{State: filepath.Join(t.TempDir(), "new"), CacheSize: 1 << 20})
		if err != nil || tracking != want || db.Close() != nil {
			t.Errorf("%q: sees %v, %v", spec, tracking, err)
		}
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

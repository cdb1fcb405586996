package ownfile

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"
	"golang.org/x/text/encoding/unicode"

	"github.com/meshcache/meshcache/internal/daemon/record"
	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/origin/revision"
	"github.com/meshcache/meshcache/internal/store"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	token   = "0123456789abcdef-ours"
	lineage = `{"format":1,"clock":1798682605820,"served":[{"number":1}]}`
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

func identify(t testing.TB, path string) Kind {
	t.Helper()
	file, err := os.Open(path)
	must(t, err)
	defer file.Close()
	kind, err := Identify(path, file, token)
	must(t, err)
	return kind
}

func read(t testing.TB, path string) string {
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

func write(t testing.TB, path, text string) string {
	must(t, errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)))
	return path
}

func TestWhatTheProgramsWriteIsKnownUnderAnyName(t *testing.T) {
	dir, log := t.TempDir(), slog.New(slog.DiscardHandler)
	must(t, keys.Generate(dir+"/keys"))
	ap, err := keys.LoadAP(dir + "/keys")
	must(t, err)
	_, err = ap.Delegate(dir+"/box", wire.GFA, "gfa")
	must(t, err)
	db, err := store.OpenDatabase(dir+"/ap", log)
	must(t, err)
	must(t, db.Close())
	cache, err := store.OpenCache(dir+"/node", 1<<20, [16]byte{}, log)
	must(t, err)
	must(t, cache.Close())
	_, err = revision.Open(dir + "/folder")
	must(t, err)
	trial, err := record.Open(dir+"/trial", 1<<20, record.Run{}, log)
	must(t, err)
	trial.Close()

	want := map[string]Kind{"keys": Key, "box": Key, "ap": State, "node": State, "folder": State, "trial": TrialLog}
	unseen := map[Kind]bool{Key: true, Token: true, State: true, TrialLog: true}
	must(t, filepath.WalkDir(dir, func(path string, e fs.DirEntry, err error) error {
		if err != nil || e.IsDir() {
			return err
		}
		kind, text := want[filepath.Base(filepath.Dir(path))], read(t, path)
		names := []string{path, filepath.Join(t.TempDir(), "link")}
		must(t, os.Symlink(path, names[1]))
		if e.Name() == keys.TokenFile {
			kind = Token
		} else if text != "" {
			names = append(names, write(t, filepath.Join(t.TempDir(), "copy.png"), text))
		}
		for _, name := range names {
			if got := identify(t, name); got != kind {
				t.Errorf("%s, as %s, is %q", path, filepath.Base(name), got)
			}
		}
		delete(unseen, kind)
		return nil
	}))
	if len(unseen) > 0 {
		t.Errorf("nothing was tried of %v", unseen)
	}
	write(t, dir+"/remote/lineage.json", lineage)
	for name, kind := range map[string]Kind{
		"remote/trees/1f": State,
		"ap/trees/1f":     State, "folder/upstream/b1f": State, "ap/mounts/a.1f/upstream/b1f": State,
		"node/cache.db.damaged": State,
		"ap/map.png":            "", "ap/trees.csv": "", "trees/oak": "", "cache.lock": "",
	} {
		if got := identify(t, write(t, filepath.Join(dir, name), "x")); got != kind {
			t.Errorf("%s is %q", name, got)
		}
	}
}

func TestContentsDecide(t *testing.T) {
	key := "meshcache-mesh-key-v1:" + strings.Repeat("ab", 36)
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(key + "\r\n")
	must(t, err)
	for text, want := range map[string]Kind{
		"Our notes\n\nThe key: " + key: Key, strings.ToUpper(key): Key, utf16: Key, "keys/\x00\x00ustar\x00" + key: Key,
		"A key starts with meshcache-mesh-key-v1: and digits.": "",

		"curl -H 'Authorization: Bearer " + token + "'": Token,
		strings.Repeat("ab", 32) + "\n":                 "",

		read(t, "../../../deploy/apserver.toml"):              Settings,
		read(t, "../../../deploy/cached.toml"):                Settings,
		"\ufeffORIGIN = 'postgres://ap:pw@db.invalid'\r\n":    Settings,
		"iface = 'wlan0'\nlog_level = 'info'\ntypo = 1":       Settings,
		"export MESHCACHE_ORIGIN=etcd://ap:pw@db.invalid":     Settings,
		"origin = postgres://ap:pw@db.invalid":                Settings,
		"# H\xfctte\norigin\u00a0= 'etcd://ap:pw@db.invalid'": Settings,
		"mount = [\n 'a/=dir:/a',\n 'b/=dir:/b',\n]":          Settings,
		"[server]\nlisten = ':80'\nlog_level = 'info'":        "",
		"\x89PNG\r\n\x1a\n\x00\x00\x00\x0dIHDR":               "",
		"name = 'Hut'\nposition = [48.2, 16.4]":               "",
		"title = 'Map'\ntheme = 'dark'\norigin = 'left'":      "",
		"Write this:\n\niface = 'wlan0'":                      "",

		"{\n  \"format\": 1,\n  \"pins\": []\n}\n": State, "embedded-0123abcd\n": State,
		"meshcache-lease-v1 0s\n": State, lineage: State,
		`{"format":1,"clock":"12h","zone":"UTC"}`: "",
		`{"pins": []}`: "", "": "",
	} {
		if got := identify(t, write(t, filepath.Join(t.TempDir(), "file"), text)); got != want {
			t.Errorf("%.60q is %q, want %q", text, got, want)
		}
	}
}

func TestAPackedCopyOfTheKeysIsKnown(t *testing.T) {
	dir := t.TempDir()
	must(t, keys.Generate(dir+"/keys"))
	write(t, dir+"/maps/a.txt", "a map")
	for folder, want := range map[string]Kind{"keys": Key, "maps": ""} {
		var zipped, tarred bytes.Buffer
		files, z, gz := os.DirFS(dir+"/"+folder), zip.NewWriter(&zipped), gzip.NewWriter(&tarred)
		w := tar.NewWriter(gz)
		must(t, errors.Join(z.AddFS(files), z.Close(), w.AddFS(files), w.Close(), gz.Close()))
		for name, packed := range map[string]string{"a.ZIP": zipped.String(), "a.tar.gz": tarred.String()} {
			if got := identify(t, write(t, dir+"/"+name, packed)); got != want {
				t.Errorf("%s in %s is %q", folder, name, got)
			}
			if got := identify(t, write(t, dir+"/"+name, packed[:8])); got != "" {
				t.Errorf("a broken %s is %q", name, got)
			}
		}
	}
}

func TestAnotherProgramsDatabaseIsNotOurs(t *testing.T) {
	path := filepath.Join(t.TempDir(), "database.db")
	db, err := bolt.Open(path, 0o600, nil)
	must(t, err)
	must(t, db.Close())
	if got := identify(t, path); got != "" {
		t.Errorf("it is %q", got)
	}
}

// No contents may keep a file from being judged, or hide a key that comes before them.
func FuzzIdentify(f *testing.F) {
	f.Add("\xff\xfea\x00\x00\xd8b")
	f.Add(strings.Repeat("\x00", 16) + "\xed\xda\x0c\xed" + strings.Repeat("\xff", 30))
	f.Add("origin = [[{a = '")
	path := filepath.Join(f.TempDir(), "file")
	f.Fuzz(func(t *testing.T, text string) {
		identify(t, write(t, path, text))
		if got := identify(t, write(t, path, "meshcache-ap-private-v1:"+strings.Repeat("0", 72)+text)); got != Key {
			t.Errorf("it is %q", got)
		}
	})
}

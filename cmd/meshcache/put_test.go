package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/model/item"
)

func TestPutFile(t *testing.T) {
	store := &apitest.Store{}
	r := newRig(t, store)
	file := filepath.Join(folder(t, map[string]string{"a.geojson": "{}"}), "a.geojson")
	contains(t, r.ok("put", "k", file), "created k: version 1, 2 B")
	if m, _ := store.Get("k"); m.Type != "application/geo+json" {
		t.Errorf("type %q", m.Type)
	}
	contains(t, r.ok("put", "k", file, "--type", "a/b"), "replaced k: version 2")
	must(t, os.Truncate(file, item.MaxBody+1))
	r.fails(exitFailure, "16 GiB", "put", "k", file)
	if m, body := store.Get("k"); m.Type != "a/b" || string(body) != "{}" {
		t.Errorf("got %+v", m)
	}
}

func TestPutNamesOnlyACharsetThatItHasChecked(t *testing.T) {
	store, padding := &apitest.Store{}, strings.Repeat(" ", 2*sniffSize)
	r := newRig(t, store)
	for _, c := range []struct{ name, text, want string }{
		{"notes", "Föhn", "text/plain; charset=utf-8"},
		{"a.csv", padding + "Föhn", "text/csv; charset=utf-8"},
		{"notes", padding + "F\xf6hn", "text/plain"},
		{"page", `<html><meta charset="iso-8859-1">`, "text/html"},
	} {
		r.ok("put", "", folder(t, map[string]string{c.name: c.text}))
		if m, body := store.Get(c.name); m.Type != c.want || string(body) != c.text {
			t.Errorf("%q is %q, with %d bytes", strings.TrimSpace(c.text), m.Type, len(body))
		}
	}
}

func TestPutFolder(t *testing.T) {
	files := map[string]string{"1/2/3.png": "x", "no extension": "\x89PNG\r\n\x1a\n", "é #?%.txt": "", ".hidden": strings.Repeat("x", 1<<20)}
	types := map[string]string{"1/2/3.png": "image/png", "no extension": "image/png"}
	link := filepath.Join(t.TempDir(), "link")
	must(t, os.Symlink(folder(t, files), link))
	for prefix, want := range map[string]string{"t": "t/", "t/": "t/", "": ""} {
		store := &apitest.Store{}
		r := newRig(t, store)
		contains(t, r.ok("put", prefix, link), "stored 4 of 4 files (4 new), 1.0 MiB")
		contains(t, r.ok("put", prefix, link), "(0 new)")
		for name, text := range files {
			if m, body := store.Get(want + name); m.Absent || string(body) != text || (types[name] != "" && m.Type != types[name]) {
				t.Errorf("%q under %q: got %+v", name, prefix, m)
			}
		}
	}
	newRig(t, &apitest.Store{}).fails(exitFailure, "holds no files", "put", "t", t.TempDir())
}

func TestFailuresInAFolderDoNotHideTheRest(t *testing.T) {
	dir := folder(t, map[string]string{"a": "1", "caf\xe9": "", "full": "", "huge": "", "z": "2"})
	must(t, os.Truncate(filepath.Join(dir, "huge"), item.MaxBody+1))
	must(t, os.Symlink("nowhere", filepath.Join(dir, "dangling")))
	must(t, os.Symlink(".", filepath.Join(dir, "loop")))
	must(t, syscall.Mkfifo(filepath.Join(dir, "pipe"), 0o600))
	r := newRig(t, &apitest.Store{Before: func(_ context.Context, key string) error {
		if key == "t/full" {
			return item.ErrDiskFull
		}
		return nil
	}})
	stdout, stderr := r.run(exitFailure, "put", "t", dir)
	contains(t, stdout, "stored 2 of 8 files")
	contains(t, stderr, `caf\xe9: the key is not valid UTF-8`, "full: storage: the disk is full", "huge: the body is larger",
		"dangling: no such file", "loop: a link to a folder", "pipe: not a regular file", "6 files failed")
	if got := r.ok("ls"); got != "t/a\nt/z\n" {
		t.Errorf("stored %q", got)
	}
}

func TestAFolderIsSentWithoutOurOwnFiles(t *testing.T) {
	r := newRig(t, &apitest.Store{})
	token, err := keys.LoadToken(r.keys)
	must(t, err)
	dir := folder(t, map[string]string{
		"index.html": "<p>map", "notes.txt": "token: " + token, "base.conf": "iface = 'wlan0'",
	})
	must(t, keys.Generate(filepath.Join(dir, "other mesh")))
	must(t, os.Symlink(filepath.Join(r.keys, keys.PrivateFile), filepath.Join(dir, "logo.png")))
	stdout, stderr := r.run(exitOK, "put", "app", dir)
	contains(t, stdout, "stored 1 of 1 file", "left out 7 files")
	contains(t, stderr, "notes.txt: left out, since it is the admin token", "logo.png: left out", "base.conf")
	if got := r.ok("ls"); got != "app/index.html\n" {
		t.Errorf("stored %q", got)
	}
}

func TestADecomposedNameIsAlsoSentAsTyped(t *testing.T) {
	store := &apitest.Store{}
	files := map[string]string{"e\u0301te\u0301/e\u0301.pdf": "plan", "a\u0300": "a Mac's", "\u00e0": "its own"}
	contains(t, newRig(t, store).ok("put", "", folder(t, files)), "stored 4 of 4 files", "counts twice 1 file")
	files["\u00e9t\u00e9/\u00e9.pdf"] = "plan"
	for key, want := range files {
		if _, body := store.Get(key); string(body) != want {
			t.Errorf("%+q is %q", key, body)
		}
	}
}

func TestAWrongTokenEndsAFolderAtOnce(t *testing.T) {
	files := map[string]string{}
	for i := range 50 {
		files[fmt.Sprint(i)] = "x"
	}
	r := newRig(t, &apitest.Store{})
	r.keys = t.TempDir()
	must(t, keys.Generate(r.keys))
	if _, stderr := r.run(exitToken, "put", "t", folder(t, files)); strings.Count(stderr, "\n") != 1 {
		t.Errorf("want one complaint, got %q", stderr)
	}
}

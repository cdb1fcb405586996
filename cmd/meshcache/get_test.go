package main

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/host/testenv"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
)

func TestFreshnessFlags(t *testing.T) {
	store := &apitest.Store{Result: fresh.Result{Age: time.Minute, Source: fresh.Peer}}
	store.Set("k", "a/b", nil)
	r := newRig(t, store)
	for args, want := range map[string]string{
		"k":                                      "",
		"--no-cache k":                           "no-cache",
		"--max-stale k":                          "max-stale",
		"k --max-stale=30 --max-age 0":           "max-age=0, max-stale=30",
		"k --stale-if-error 1h --only-if-cached": "stale-if-error=3600, only-if-cached",
	} {
		r.ok(strings.Fields("get " + args)...)
		if got := store.Asked().String(); got != want {
			t.Errorf("%s: asked for %q, want %q", args, got, want)
		}
	}
	_, stderr := r.run(exitOK, "get", "-v", "k")
	contains(t, stderr, "k: version 1, 0 B, a/b, age 1m0s, source peer")
}

func TestOutputFileChangesWholeOrNotAtAll(t *testing.T) {
	store := &apitest.Store{Broken: 100 << 10, Before: func(ctx context.Context, key string) error {
		if key == "far" {
			<-ctx.Done()
		}
		return ctx.Err()
	}}
	store.Set("good", "", []byte("new"))
	store.Set("torn", "", make([]byte, 200<<10))
	r, dir := newRig(t, store), folder(t, map[string]string{"file": "old"})
	file, link := filepath.Join(dir, "file"), filepath.Join(dir, "link")
	must(t, os.Symlink("file", link))
	check := func(want string) {
		t.Helper()
		text, _ := os.ReadFile(file)
		info, err := os.Stat(file)
		must(t, err)
		if entries, _ := os.ReadDir(dir); string(text) != want || len(entries) != 2 || info.Mode().Perm() != 0o600 {
			t.Errorf("the file holds %.20q with mode %v, in %v; want %q", text, info.Mode(), entries, want)
		}
	}
	r.fails(exitAbsent, "no item", "get", "none", "-o", file)
	r.fails(exitFailure, "broke off", "get", "torn", "-o", file)
	r.fails(exitFailure, "gave up after 10ms", "get", "far", "-o", file, "--timeout=10ms")
	r.fails(exitFailure, "is a directory", "get", "good", "-o", dir)
	r.fails(exitFailure, "cannot write", "get", "good", "-o", filepath.Join(dir, "no", "file"))
	check("old")
	r.ok("get", "good", "-o", link)
	check("new")

	stdout, err := os.OpenFile(file, os.O_WRONLY|os.O_APPEND, 0)
	must(t, err)
	defer stdout.Close()
	run(t.Context(), r.args("get", "good", "-o", link), &console{nil, stdout, stdout})
	check("newnew")
}

func TestOnATerminal(t *testing.T) {
	screen, tty, err := pty.Open()
	if err != nil {
		testenv.Missing(t, "no pseudo-terminal: "+err.Error())
	}
	defer screen.Close()
	defer tty.Close()
	defer time.AfterFunc(time.Minute, func() { tty.Close() }).Stop()
	await := func(want string) string {
		t.Helper()
		var seen []byte
		for buf := make([]byte, 1024); !strings.Contains(string(seen), want); {
			n, err := screen.Read(buf)
			if err != nil {
				t.Fatalf("saw %q, not %q: %v", seen, want, err)
			}
			seen = append(seen, buf[:n]...)
		}
		return string(seen)
	}

	arrived := make(chan struct{})
	store := &apitest.Store{
		State:  status.Status{Transfers: []status.Transfer{{Key: "k", Size: 4 << 20, Received: 1 << 20}, {Key: "other", Size: 10, Received: 9}}},
		Before: func(context.Context, string) error { <-arrived; return nil },
	}
	store.Set("k", "", []byte("a\x1b[2Jb"))
	r, code := newRig(t, store), make(chan int, 1)
	go func() { code <- run(t.Context(), r.args("get", "k"), &console{nil, tty, tty}) }()
	contains(t, await("25%"), "fetching")
	close(arrived)
	await("a\ufffd[2Jb")
	if got := <-code; got != exitOK {
		t.Errorf("exit %d", got)
	}
}

func TestARefusalOutOfCoverageTellsOfAHeldCopy(t *testing.T) {
	store := &apitest.Store{Before: func(context.Context, string) error {
		return &fresh.Failure{Cause: fresh.NoRoute, Detail: "no AP is in reach"}
	}}
	store.Set("held", "", []byte("old"))
	r := newRig(t, store)
	const hint = "this node holds a copy of unknown age, which a bare --max-stale would serve"
	for args, want := range map[string]bool{
		"held":               true,
		"held --max-stale=1": true,
		"held --no-cache":    false,
		"hel":                false,
	} {
		_, stderr := r.run(exitNoCopy, strings.Fields("get "+args)...)
		if !strings.Contains(stderr, "no_route: no AP is in reach") || strings.Contains(stderr, hint) != want {
			t.Errorf("get %s: %s", args, stderr)
		}
	}
}

package main

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/host/keys"
)

// rig is an AP on a port of the test's own. Every command is pointed at it.
type rig struct {
	t            *testing.T
	server, keys string
	stdin        string
}

func newRig(t *testing.T, store *apitest.Store) rig {
	t.Helper()
	r := rig{t: t, keys: t.TempDir()}
	must(t, keys.Generate(r.keys))
	token, err := keys.LoadToken(r.keys)
	must(t, err)
	r.server = apitest.Serve(t, func(ctx context.Context, ln net.Listener) error {
		return api.Serve(ctx, ln, api.Options{Backend: store, Admin: store, Token: token})
	})
	return r
}

func (r rig) args(args ...string) []string {
	return append([]string{"--server", r.server, "--keys=" + r.keys}, args...)
}

// run checks a command's exit code, and returns what it printed.
func (r rig) run(code int, args ...string) (stdout, stderr string) {
	r.t.Helper()
	var out, errs strings.Builder
	if got := run(r.t.Context(), r.args(args...), &console{strings.NewReader(r.stdin), &out, &errs}); got != code {
		r.t.Errorf("%q: exit %d, want %d; stderr: %s", args, got, code, errs.String())
	}
	return out.String(), errs.String()
}

func (r rig) ok(args ...string) string {
	r.t.Helper()
	stdout, stderr := r.run(exitOK, args...)
	if stderr != "" {
		r.t.Errorf("%q printed %q on stderr", args, stderr)
	}
	return stdout
}

func (r rig) fails(code int, cause string, args ...string) {
	r.t.Helper()
	_, stderr := r.run(code, args...)
	contains(r.t, stderr, cause)
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q lacks %q", text, part)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// folder returns a new directory that holds files.
func folder(t *testing.T, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, text := range files {
		path := filepath.Join(dir, name)
		must(t, os.MkdirAll(filepath.Dir(path), 0o700))
		must(t, os.WriteFile(path, []byte(text), 0o600))
	}
	return dir
}

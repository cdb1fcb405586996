package main

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/creack/pty"

	"github.com/meshcache/meshcache/internal/host/keys"
)

func newMesh(t *testing.T) rig {
	t.Helper()
	r := rig{t: t, server: "unused", keys: t.TempDir()}
	must(t, keys.Generate(r.keys))
	return r
}

func TestEnrolHandsOverOnlyTheNodesKeys(t *testing.T) {
	r, node := newMesh(t), filepath.Join(t.TempDir(), "new", "keys")
	r.stdin = "\ufeff" + strings.ReplaceAll(r.ok("enrol", "--from", r.keys), "\n", "\r\n")
	contains(t, r.ok("enrol", "--into", node), "Enrolled")
	contains(t, r.ok("enrol", "--from", r.keys, "--into", node), "already holds")
	r.fails(exitFailure, "never overwritten", "enrol", "--from", newMesh(t).keys, "--into", node)

	want, _ := keys.LoadNode(r.keys)
	if got, err := keys.LoadNode(node); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("the node has %v, %v", got, err)
	}
	if files, _ := os.ReadDir(node); len(files) != 2 {
		t.Errorf("the node has %v", files)
	}
	if info, err := os.Stat(filepath.Join(node, keys.MeshFile)); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("mesh.key: %v, %v", info, err)
	}
}

func TestEnrolMixesNoTwoMeshes(t *testing.T) {
	r, node := newMesh(t), newMesh(t).keys
	mesh := filepath.Join(node, keys.MeshFile)
	must(t, os.Remove(mesh))
	r.fails(exitFailure, "ap.pub", "enrol", "--from", r.keys, "--into", node)
	if _, err := os.Stat(mesh); err == nil {
		t.Error("mesh.key was written beside another mesh's ap.pub")
	}
}

func TestEnrolRefuses(t *testing.T) {
	r, node := newMesh(t), t.TempDir()
	good := r.ok("enrol", "--from", r.keys)
	private, err := os.ReadFile(filepath.Join(r.keys, keys.PrivateFile))
	must(t, err)
	for cause, text := range map[string]string{
		"lacks the mesh key":          "",
		"lacks the AP's public key":   good[:strings.Index(good, "\n")],
		"line 2 of the enrolment is":  good[:len(good)-5],
		"line 1 of the enrolment is ": "Welcome!\n" + good,
		"which no node may have":      good + string(private),
		"a second time":               good + good,
		"bytes long":                  strings.Repeat(good, 100),
	} {
		r.stdin = text
		r.fails(exitFailure, cause, "enrol", "--into", node)
	}
	if files, _ := os.ReadDir(node); len(files) > 0 {
		t.Errorf("refusals left %v", files)
	}
	r.fails(exitUsage, "needs --from", "enrol")

	master, terminal, err := pty.Open()
	must(t, err)
	defer master.Close()
	defer terminal.Close()
	var errs strings.Builder
	run(t.Context(), []string{"enrol", "--from", r.keys}, &console{out: terminal, err: &errs})
	contains(t, errs.String(), "not shown on a terminal")
}

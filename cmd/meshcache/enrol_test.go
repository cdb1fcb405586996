package main

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/creack/pty"

	"github.com/meshcache/meshcache/internal/daemon/config"
	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/host/wifi"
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

// deploy/vm/check has the real ssh, and runs the script.
func TestEnrolSendsAWholeNodeOverSSH(t *testing.T) {
	r := newMesh(t)
	dir := folder(t, map[string]string{
		"apserver.toml": "iface = 'wlp2s0'\nwifi = 'mesh'\nwifi-frequency = 2412\nposition = '1,2'\n",
		"ssh":           "#!/bin/sh\ncase $1 in -T) tar -x -C \"${0%/*}\";; *) echo \"$7 runs the script\";; esac\n",
		"node.deb":      "a package",
	})
	must(t, os.Chmod(filepath.Join(dir, "ssh"), 0o700))
	t.Setenv("PATH", dir+":"+os.Getenv("PATH"))
	t.Setenv("SUDO_USER", "")
	args := []string{"enrol", "--from", r.keys, "--ssh", "pi@ridge", "--like", filepath.Join(dir, "apserver.toml")}
	r.fails(exitUsage, `did you mean "name"`, append(args, "--set", "namee=ridge")...)
	r.fails(exitUsage, "want one of", append(args, "--set", "offline=maybe")...)
	contains(t, r.ok(append(args, "--package", filepath.Join(dir, "node.deb"), "--set", "name=it's, \"ours\"")...), "pi@ridge runs the script")

	sent := map[string]string{}
	for _, name := range []string{"settings", "wifi", "enrolment", "package.deb"} {
		text, err := os.ReadFile(filepath.Join(dir, name))
		must(t, err)
		sent[name] = string(text)
	}
	must(t, os.WriteFile(filepath.Join(dir, "cached.toml"), []byte(sent["settings"]+sent["wifi"]), 0o600))
	node, err := config.Peek(filepath.Join(dir, "cached.toml"))
	must(t, err)
	if node.Name != `it's, "ours"` || node.Iface != "wlan0" || node.WiFi != wifi.Mesh || node.WiFiFrequency != 2412 || node.Position != nil {
		t.Errorf("the node would have %+v", node)
	}
	if sent["enrolment"] != r.ok("enrol", "--from", r.keys) || sent["package.deb"] != "a package" {
		t.Errorf("it was sent %q", sent)
	}
}

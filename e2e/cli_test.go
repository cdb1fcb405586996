package e2e

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/status"
)

func TestOperatorsTool(t *testing.T) {
	t.Parallel()
	m, nodes := chain(t, ideal, 2)
	ap, node := nodes[0], nodes[2]
	try := func(n bedtest.Node, args ...string) (stdout, stderr string, err error) {
		var out, errs bytes.Buffer
		cmd := toolCommand(t, args...)
		cmd.Env = append(testbed.CleanEnv(), "MESHCACHE_SERVER="+n.URL(), "MESHCACHE_KEYS="+m.Keys())
		cmd.Stdout, cmd.Stderr = &out, &errs
		err = cmd.Run()
		return out.String(), errs.String(), err
	}
	want := func(stdout string, n bedtest.Node, args ...string) {
		t.Helper()
		if got, stderr, err := try(n, args...); err != nil || stdout != "" && got != stdout {
			t.Fatalf("meshcache %q: %v, printed %.200q and %q; want %q", args, err, got, stderr, stdout)
		}
	}
	wantFailure := func(cause string, n bedtest.Node, args ...string) {
		t.Helper()
		if stdout, stderr, err := try(n, args...); err == nil || stdout != "" || !strings.Contains(stderr, cause) {
			t.Fatalf("meshcache %q: %v, printed %.200q and %q; want a failure with %q", args, err, stdout, stderr, cause)
		}
	}

	folder, tile := t.TempDir(), noise(1, 300<<10)
	must(t, os.MkdirAll(filepath.Join(folder, "12"), 0o700))
	must(t, os.WriteFile(filepath.Join(folder, "12", "7.png"), tile, 0o600))
	must(t, os.WriteFile(filepath.Join(folder, "read me.txt"), v1, 0o600))
	want("", ap, "put", "tiles", folder)
	want("tiles/12/7.png\ntiles/read me.txt\n", ap, "ls", "tiles/")

	want(string(v1), node, "get", "tiles/read me.txt")
	want("tiles/read me.txt\n", node, "ls")
	saved := filepath.Join(t.TempDir(), "tile.png")
	want("", node, "get", "tiles/12/7.png", "-o", saved)
	if got, _ := os.ReadFile(saved); !bytes.Equal(got, tile) {
		t.Error("get -o saved other bytes than were put")
	}

	var s status.Status
	text, _, err := try(node, "status", "--json")
	must(t, err)
	must(t, json.Unmarshal([]byte(text), &s))
	if !testbed.Hops(2)(s) || s.Store.Items != 2 {
		t.Errorf("status --json printed %s", text)
	}
	if text, _, _ := try(node, "status"); !strings.Contains(text, nodes[1].Addr().String()) {
		t.Errorf("status does not name the next hop:\n%s", text)
	}

	want("", ap, "rm", "tiles/12/7.png")
	wantFailure("tiles/12/7.png", node, "get", "--no-cache", "tiles/12/7.png")
	wantFailure("apserver", node, "put", "tile", saved)

	ap.Stop()
	cutOff(t, node)
	wantFailure("no_route", node, "get", "tiles/read me.txt")
	want(string(v1), node, "get", "--max-stale", "tiles/read me.txt")
}

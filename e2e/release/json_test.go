package release

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed"
)

// Some fields of the status show only on real Wi-Fi, or in a fault. The declared types have them all.
func TestDeclaredStatusFieldsRemain(t *testing.T) {
	t.Parallel()
	is := surface{}
	addType(is, "", reflect.TypeFor[testbed.Condition]().In(0))
	wantKept(t, "the status", releasedShape(t, "Status"), is)
}

// startEveryRole returns a host of b in each role, with something in each of its tables.
func startEveryRole(t *testing.T, b build) (gateway, node *host, all []*host) {
	t.Helper()
	m := newMesh(t)
	gateway, node = m.start(b, hop("gateway", 0)), m.start(b, hop("node", 1))
	items := gateway.putAll(tiles(1))
	node.read(items...)
	node.Get("unread", ownCopy) // a failed read
	node.pinTiles(len(items))

	r := startRoad(t, "ecci", func(string) build { return b })
	r.vouch(r.server.put(noise("item", 100)))
	return gateway, node, []*host{gateway, node, r.server, r.home, r.gfa, r.ap}
}

func TestServedJSONRemains(t *testing.T) {
	t.Parallel()
	declared := releasedShape(t, "Status")
	compare(t, func(b build) map[string]surface {
		gateway, node, all := startEveryRole(t, b)
		seen := map[string]surface{}
		for _, h := range all {
			seen[h.Name()+": /status"] = statusShape(t, h.page("/status"), declared)
			seen[h.Name()+": range"] = surface{"metres": fmt.Sprint(h.status().Range.Metres)}
		}
		for _, h := range []*host{gateway, node} {
			seen[h.Name()+": /list"] = shapeOf(t, h.page("/list?limit=1"), nil)
			seen[h.Name()+": /reads"] = shapeOf(t, h.page("/reads"), nil)
		}
		seen["/pins"] = shapeOf(t, node.page("/pins"), nil)
		return seen
	})
}

const (
	smallScenario = "duration = \"5s\"\n[nodes]\ncount = 2\n[database]\nitems = 2\nsize = \"1KiB\"\n"
	oneFix        = "$GPRMC,123519,A,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W*6A\r\n"
)

// Both tools ask the same released daemons, so the tools alone differ.
func TestPrintedJSONRemains(t *testing.T) {
	t.Parallel()
	m, dir := newMesh(t), t.TempDir()
	gateway, node := m.start(released, hop("gateway", 0)), m.start(released, hop("node", 1))
	node.pinTiles(len(gateway.putAll(tiles(1))))
	scenario, capture := filepath.Join(dir, "small.toml"), filepath.Join(dir, "fix.nmea")
	must(t, os.WriteFile(scenario, []byte(smallScenario), 0o600))
	must(t, os.WriteFile(capture, []byte(oneFix), 0o600))
	settings := filepath.Join(dir, "cached.toml") // or the doctor would read this machine's
	must(t, os.WriteFile(settings, fmt.Appendf(nil, "iface = %q\nkeys = %q\nstate = %q\n", testbed.Interface, m.keys, dir), 0o600))
	declared := releasedShape(t, "Status")

	compare(t, func(b build) map[string]surface {
		seen := map[string]surface{}
		for _, args := range [][]string{
			{"meshcache", "ls", "-s", node.URL()},
			{"meshcache", "pin", "-s", node.URL()},
			{"meshcache", "gps", capture},
			{"meshcache", "doctor", "--config", settings, "-s", node.URL()},
			{"meshcache", "load", "fill", scenario, "-s", gateway.URL(), "-k", m.keys},
			{"meshlab", "sim", scenario, "--seeds=1"},
			{"meshlab", "model"},
		} {
			// The doctor exits with 1 for what it finds wrong with a testbed.
			r := finish(t, b.command(t, args[0], append(args[1:], "--json")...))
			seen[strings.Join(args[:2], " ")] = shapeOf(t, firstValue(t, r), surface{".outcomes.*": "number"})
		}
		seen["meshcache status"] = statusShape(t, []byte(b.run(t, "meshcache", "status", "--json", "-s", node.URL())), declared)
		return seen
	})
}

func statusShape(t *testing.T, text []byte, declared surface) surface {
	t.Helper()
	s := shapeOf(t, text, declared)
	// Whether these have entries is chance.
	delete(s, ".counters.drops.*")
	delete(s, ".counters.failures.*")
	return s
}

// firstValue returns the first of the JSON values that a command printed.
func firstValue(t *testing.T, r result) []byte {
	t.Helper()
	var v json.RawMessage
	if err := json.NewDecoder(strings.NewReader(r.stdout)).Decode(&v); err != nil {
		t.Fatalf("%v in %+v", err, r)
	}
	return v
}

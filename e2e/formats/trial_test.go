package formats

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/record"
)

// values flattens JSON into the value at each path.
func values(path string, text json.RawMessage) map[string]string {
	var object map[string]json.RawMessage
	if json.Unmarshal(text, &object) != nil {
		return map[string]string{path: string(text)}
	}
	all := map[string]string{}
	for name, field := range object {
		maps.Copy(all, values(path+"."+name, field))
	}
	return all
}

// A log is JSON, so it says by itself what must be read from it: every value of every line.
func TestTrialLogsOpen(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		for _, folder := range []string{"trial/gateway", "trial/node"} {
			log, err := record.Load(r.path(folder), 1000)
			must(t, err)
			if len(log.Problems) > 0 || len(log.Runs) != 1 {
				t.Fatalf("%s has %d runs, and the problems %q", folder, len(log.Runs), log.Problems)
			}
			run := log.Runs[0]
			entries := append([]record.Entry{{At: run.Started, Run: &run.Run}}, run.Entries...)
			written := slices.Collect(bytes.Lines(r.read(t, folder+"/00000001.mclog")))
			if len(entries) != len(written) {
				t.Fatalf("%s: read %d entries of %d", folder, len(entries), len(written))
			}
			for i, line := range written {
				_, line, _ = bytes.Cut(line, []byte(" ")) // after the checksum
				read, err := json.Marshal(entries[i])
				must(t, err)
				got := values("", read)
				for path, want := range values("", line) {
					if got[path] != want {
						t.Errorf("%s, line %d: %s was read as %q; want %q", folder, i+1, path, got[path], want)
					}
				}
			}
		}
	})
}

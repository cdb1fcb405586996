package main

import (
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"testing"
)

func TestDoctorReportsWhatTheDaemonSees(t *testing.T) {
	const elsewhere = `{"role": "node", "radio": {"interface": "far0", "up": true}, "gps": {"source": "fixed"}, `
	settings := filepath.Join(folder(t, map[string]string{"apserver.toml": "iface = 'far0'\nscheme = 'acod'"}), "apserver.toml")
	daemon := func(rest string) rig {
		s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte(elsewhere + rest)) }))
		t.Cleanup(s.Close)
		return rig{t: t, server: s.URL}
	}
	contains(t, daemon(`"neighbours": [{}]}`).ok("doctor", "--config", settings), "warn  route", "cure:", "another machine")

	r := daemon(`"counters": {"drops": {"key": 7}}, "store": {"problem": "full\u001b[2J"}}`)
	stdout, stderr := r.run(exitFailure, "doctor", "--config", settings)
	contains(t, stdout, "another key: 7", `full\x1b[2J`)
	contains(t, stderr, "failed: frames, key, disk")
	stdout, _ = r.run(exitFailure, "doctor", "--config", settings, "--json")
	contains(t, stdout, `"verdict": "fail"`)
	r.fails(exitFailure, "absent.toml", "doctor", "--config", filepath.Join(t.TempDir(), "absent.toml"))
}

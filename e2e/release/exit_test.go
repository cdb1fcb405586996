package release

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"testing"
)

func TestExitCodesRemain(t *testing.T) {
	t.Parallel()
	documented := releasedList(t, "docs/configuration.md", `(?m)^\| (\d+) \| `)
	for _, tool := range builds {
		t.Run(string(tool)+" tool", func(t *testing.T) {
			t.Parallel()
			m := newMesh(t)
			// Scripts outlive an upgrade of the daemons, and the reverse.
			gateway, cutOff := m.start(tool.other(), hop("gateway", 0)), m.start(tool.other(), hop("cut off", 5))
			gateway.put(noise("item", 10))
			strangers := filepath.Join(t.TempDir(), "keys")
			tool.run(t, "meshcache", "keygen", strangers)

			cases := map[string][]string{
				"0": {"get", "item", "-s", gateway.URL()},
				"1": {"keygen", m.keys},
				"2": {"get", "--no-such-flag", "-s", gateway.URL()},
				"3": {"get", "none", "-s", gateway.URL()},
				"4": {"get", "item", "-s", cutOff.URL()},
				"6": {"rm", "item", "-s", gateway.URL(), "-k", strangers},
			}
			for _, want := range documented {
				var r result
				switch {
				case want == "5":
					r = askNobody(m, tool)
				case want == "130":
					r = interrupt(t, tool)
				case cases[want] == nil:
					t.Fatalf("the release documents exit code %s, which has no case here", want)
				default:
					r = finish(t, tool.command(t, "meshcache", cases[want]...))
				}
				if strconv.Itoa(r.code) != want {
					t.Errorf("meshcache %q exited with %d, not %s: %s", cases[want], r.code, want, r.stderr)
				}
			}
		})
	}
}

// askNobody runs the tool on a host that has no daemon.
func askNobody(m *mesh, tool build) result {
	m.t.Helper()
	cmd := tool.command(m.t, "meshcache", "get", "item")
	must(m.t, m.add(hop("empty", 1)).Spawn(cmd))
	_ = cmd.Wait() // its error is the exit code
	return result{code: cmd.ProcessState.ExitCode()}
}

// interrupt presses Ctrl-C while the tool waits for an answer.
func interrupt(t *testing.T, tool build) result {
	t.Helper()
	started := make(chan *os.Process, 1)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		select {
		case p := <-started:
			_ = p.Signal(os.Interrupt) // the exit code shows if this failed
			<-r.Context().Done()
		case <-r.Context().Done():
		}
	}))
	defer server.Close()
	cmd := tool.command(t, "meshcache", "get", "item", "-s", server.URL)
	must(t, cmd.Start())
	started <- cmd.Process
	_ = cmd.Wait() // its error is the exit code
	return result{code: cmd.ProcessState.ExitCode()}
}

// The systemd units do not restart a daemon that exits with 78.
func TestBadSettingsStillExitWith78(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "bad.toml")
	must(t, os.WriteFile(file, []byte("no-such-key = 1\n"), 0o600))
	for _, b := range builds {
		for _, program := range []string{"cached", "apserver"} {
			// The folder of keys is empty, so no case gets as far as a socket.
			base := []string{"--iface=none", "--listen=127.0.0.1:0", "--state=" + t.TempDir(), "--keys=" + t.TempDir()}
			for _, mistake := range []string{"--no-such-flag", "--range=far", "--config=" + file, "--log-level=info"} {
				if r := finish(t, b.command(t, program, append(base, mistake)...)); r.code != 78 {
					t.Errorf("the %s %s %s exited with %d: %s", b, program, mistake, r.code, r.stderr)
				}
			}
		}
	}
}

package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/host/testenv"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

// listenOn starts a program on n that says when it is listening, and returns the file of its output.
func listenOn(t *testing.T, n bedtest.Node, program string, args ...string) string {
	t.Helper()
	dir := t.TempDir()
	stdout, err := os.Create(filepath.Join(dir, "out"))
	must(t, err)
	defer stdout.Close()
	stderr, err := os.Create(filepath.Join(dir, "err"))
	must(t, err)
	defer stderr.Close()
	cmd := exec.Command(program, args...)
	cmd.Env, cmd.Stdout, cmd.Stderr = testbed.CleanEnv(), stdout, stderr
	must(t, n.Spawn(cmd))
	ended := make(chan struct{}, 1)
	go func() {
		_ = cmd.Wait() // it ends by our signal
		ended <- struct{}{}
	}()
	t.Cleanup(func() {
		_ = cmd.Process.Signal(syscall.SIGINT)
		<-ended
	})
	bedtest.Eventually(t, program+" to listen", func() bool {
		said, _ := os.ReadFile(stderr.Name())
		if len(ended) > 0 {
			testenv.Missing(t, program+" cannot capture here: "+string(said))
		}
		return strings.Contains(string(said), "listening on")
	})
	return stdout.Name()
}

func TestSniff(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("tcpdump"); err != nil {
		testenv.Missing(t, "tcpdump is not installed")
	}
	m := bedtest.New(t, ideal)
	ap, node := m.Add(testbed.Spec{Name: "ap", AP: true}), m.Add(testbed.Spec{Name: "node", At: hop(1)})
	must(t, ap.Inside(func() error {
		return netlink.LinkSetMTU(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: testbed.Interface}}, 1000)
	}))
	ap.Start()
	meshcache := bedtest.Command(t, "meshcache")
	live := listenOn(t, node, meshcache, "sniff", "--keys", m.Keys(), "--iface", testbed.Interface)
	tcpdump := func(args ...string) string {
		// In immediate mode each frame takes a slot of the snap length. By default
		// "any" has eight slots, and a tcpdump that is kept waiting drops frames.
		common := []string{"-Z", "root", "--immediate-mode", "-s", "2048", "-B", "32768", "-U", "-w", "-"}
		return listenOn(t, node, "tcpdump", append(common, args...)...)
	}
	ethernet, snipped := tcpdump("-i", testbed.Interface), tcpdump("-i", testbed.Interface, "-s", "64")
	cooked, cooked2 := tcpdump("-i", "any", "-y", "LINUX_SLL"), tcpdump("-i", "any", "-y", "LINUX_SLL2")

	// So long a key makes the ack longer than the AP's frames.
	key := "\x1b[2J" + strings.Repeat("k", 1020)
	ap.Put(key, v1)
	node.Start()
	node.Await(ready(1))
	wantBody(t, node.Get(key), v1)

	decode := func(keyDir, file string) string {
		cmd := exec.CommandContext(t.Context(), meshcache, "sniff", "--keys", keyDir, file)
		cmd.Env = testbed.CleanEnv()
		out, _ := cmd.Output() // the file is still growing
		return string(out)
	}
	up, down := node.Addr().String()+" > "+ap.Addr().String(), ap.Addr().String()+" > "+node.Addr().String()
	exchange := regexp.MustCompile(`(?s)> \* +\d+  hello no-route.*` + up + ` +\d+  #\d+ request "\\x1b\[2Jk+".*` + down + `[^\n]* fragment 2/2[^\n]* = ack "\\x1b`)
	for name, lines := range map[string]func() string{
		"live":       func() string { out, _ := os.ReadFile(live); return string(out) },
		"Ethernet":   func() string { return decode(m.Keys(), ethernet) },
		"cooked":     func() string { return decode(m.Keys(), cooked) },
		"cooked, v2": func() string { return decode(m.Keys(), cooked2) },
	} {
		var out string
		t.Cleanup(func() {
			if t.Failed() {
				t.Logf("%s:\n%s", name, out)
			}
		})
		bedtest.Eventually(t, "the read in the capture: "+name, func() bool { out = lines(); return exchange.MatchString(out) })
		if strings.Contains(out, "\x1b") || strings.Contains(out, "  [") {
			t.Errorf("%s has an escape or an unread frame", name)
		}
	}
	bedtest.Eventually(t, "a snipped frame", func() bool { return strings.Contains(decode(m.Keys(), snipped), "[truncated by the capture") })

	other := t.TempDir()
	must(t, keys.Generate(other))
	if out := decode(other, ethernet); out == "" || strings.Count(out, "[another key") != strings.Count(out, "\n") {
		t.Errorf("under another key:\n%s", out)
	}
}

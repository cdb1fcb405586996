package e2e

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

// following is a run of meshcache get --follow.
type following struct {
	t              *testing.T
	stdout, stderr string // files
}

func follow(t *testing.T, n bedtest.Node, key string) following {
	t.Helper()
	dir := t.TempDir()
	f := following{t, filepath.Join(dir, "out"), filepath.Join(dir, "err")}
	stdout, err := os.Create(f.stdout)
	must(t, err)
	defer stdout.Close()
	stderr, err := os.Create(f.stderr)
	must(t, err)
	defer stderr.Close()
	cmd := toolCommand(t, "--server", n.URL(), "get", "--follow", key)
	cmd.Stdout, cmd.Stderr = stdout, stderr
	must(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // the test's context has killed it
	return f
}

func (f following) text(file string) string {
	text, err := os.ReadFile(file)
	must(f.t, err)
	return string(text)
}

func (f following) awaitOutput(text string) {
	f.t.Helper()
	bedtest.Eventually(f.t, fmt.Sprintf("the output %q", text), func() bool { return len(f.text(f.stdout)) >= len(text) })
	if got := f.text(f.stdout); got != text {
		f.t.Fatalf("the output is %q, want %q", got, text)
	}
}

func (f following) awaitNote(text string, times int) {
	f.t.Helper()
	bedtest.Eventually(f.t, fmt.Sprintf("the note %q", text), func() bool { return strings.Count(f.text(f.stderr), text) >= times })
}

func TestFollowRidesOutARestartAndADeadZone(t *testing.T) {
	t.Parallel()
	_, nodes := chain(t, ideal, 1)
	ap, node := nodes[0], nodes[1]
	near, far := follow(t, ap, "orders"), follow(t, node, "orders")
	near.awaitNote("does not exist", 1)
	far.awaitNote("does not exist", 1)
	printed := ""
	put := func(orders string) {
		ap.Put("orders", []byte(orders))
		printed += orders + "\n"
		near.awaitOutput(printed)
	}
	put("wait")
	far.awaitOutput(printed)

	node.Stop()
	far.awaitNote("still trying", 1)
	node.Start()
	far.awaitNote("following again", 1)
	put("go")
	far.awaitOutput(printed)

	must(t, node.SetLink(false))
	cutOff(t, node)
	put("come back")
	must(t, node.SetLink(true))
	far.awaitOutput(printed)

	must(t, ap.Delete(t.Context(), "orders"))
	near.awaitNote("does not exist", 2)
	far.awaitNote("does not exist", 2)
}

func TestAWaitSeesChangesInAFolderAndOnASite(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	write := func(text string) {
		must(t, os.WriteFile(filepath.Join(dir, "next"), []byte(text), 0o600))
		must(t, os.Rename(filepath.Join(dir, "next"), filepath.Join(dir, "orders")))
	}
	write("wait")
	m := bedtest.New(t, ideal)
	ap := m.Start(testbed.Spec{Name: "ap", AP: true, GPS: testbed.Fixed, Flags: []string{"--mount=files/=dir:" + dir}})
	orders := follow(t, ap, "files/orders")
	orders.awaitOutput("wait\n")
	write("go")
	orders.awaitOutput("wait\ngo\n")

	var forecast atomic.Value
	var requests atomic.Int32
	forecast.Store("sun")
	site := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.Contains(r.Header.Get("Cache-Control"), "no-cache") {
			t.Error("a wait sent no-cache to the site")
		}
		w.Header().Set("Cache-Control", "max-age=1")
		fmt.Fprint(w, forecast.Load())
		requests.Add(1)
	}))
	site.Listener.Close()
	site.Listener = listenIn(t, ap)
	site.Start()
	t.Cleanup(site.Close)
	ap.Stop()
	ap.Start("--mount=weather/=" + site.URL)
	weather := follow(t, ap, "weather/today")
	weather.awaitOutput("sun\n")
	bedtest.Eventually(t, "the site to be polled", func() bool { return requests.Load() > 1 })
	forecast.Store("rain")
	write("stay") // beside a site, a folder has no feed
	weather.awaitOutput("sun\nrain\n")
	orders.awaitOutput("wait\ngo\nstay\n")
}

func listenIn(t *testing.T, n bedtest.Node) (ln net.Listener) {
	t.Helper()
	must(t, n.Inside(func() (err error) {
		ln, err = net.Listen("tcp4", "127.0.0.1:0")
		return err
	}))
	return ln
}

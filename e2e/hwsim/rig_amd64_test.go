package hwsim

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/cli/client"
	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/host/radio"
	"github.com/meshcache/meshcache/internal/model/status"
)

// Everything from here on runs in the guest.

const (
	radios      = 4
	spareRadios = 2 // for testCrowd, out of the others' earshot
	patience    = 90 * time.Second
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// await polls until check has no complaint.
func await(t *testing.T, check func() error) {
	t.Helper()
	began, noted := time.Now(), false
	for err := check(); err != nil; err = check() {
		if waited := time.Since(began); waited > patience {
			t.Fatal(err)
		} else if waited > patience/6 && !noted {
			t.Log("still waiting:", err)
			noted = true
		}
		time.Sleep(500 * time.Millisecond)
	}
}

func sh(t *testing.T, format string, args ...any) string {
	t.Helper()
	script := fmt.Sprintf(format, args...)
	out, err := exec.Command("sh", "-ec", script).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
	return strings.TrimSpace(string(out))
}

// earshot sets who hears whom: two radios do if their masks share a bit.
func earshot(t *testing.T, masks ...int) {
	for i, mask := range masks {
		setGroup(t, i, mask)
	}
}

func setGroup(t *testing.T, i, mask int) {
	sh(t, "echo %d >/sys/kernel/debug/ieee80211/phy%d/hwsim/group", mask, i)
}

// replug replaces a radio's interface with a new one, as a driver first makes it.
func replug(t *testing.T, i int) {
	sh(t, "iw dev wlan%d del; iw phy phy%[1]d interface add wlan%[1]d type managed", i)
}

func address(t *testing.T, i int) string {
	iface, err := net.InterfaceByName(fmt.Sprint("wlan", i))
	must(t, err)
	return iface.HardwareAddr.String()
}

func ipAddresses(t *testing.T, i int) []net.Addr {
	iface, err := net.InterfaceByName(fmt.Sprint("wlan", i))
	must(t, err)
	addrs, err := iface.Addrs()
	must(t, err)
	return addrs
}

// newField resets the radios into a chain, and returns a directory of keys.
func newField(t *testing.T) string {
	for i := range radios {
		replug(t, i)
	}
	earshot(t, 1, 1|2, 2|4, 4)
	return newKeys(t)
}

func newKeys(t *testing.T) string {
	dir := t.TempDir()
	must(t, keys.Generate(dir))
	return dir
}

// node is a daemon on radio i. Those on radio 0 and on the first spare one are APs.
type node struct {
	*client.Client
	t    *testing.T
	i    int
	stop func()
}

func server(i int) string { return fmt.Sprint("127.0.0.1:", 7500+i) }

func command(t *testing.T, i int, keyDir string, flags ...string) *exec.Cmd {
	program := "cached"
	if i == 0 || i == radios {
		program = "apserver"
	}
	return exec.Command(program, append([]string{
		"--iface", fmt.Sprint("wlan", i), "--keys", keyDir, "--state", t.TempDir(), "--listen", server(i),
	}, flags...)...)
}

func start(t *testing.T, i int, keyDir string, flags ...string) *node {
	token, err := keys.LoadToken(keyDir)
	must(t, err)
	c, err := client.New(server(i), token)
	must(t, err)
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	must(t, err)
	cmd := command(t, i, keyDir, flags...)
	cmd.Stderr = log
	must(t, cmd.Start())
	n := &node{Client: c, t: t, i: i, stop: sync.OnceFunc(func() {
		c.Close()
		_ = cmd.Process.Signal(syscall.SIGTERM) // if it has ended, Wait says how
		if err := cmd.Wait(); err != nil {
			t.Errorf("the daemon on wlan%d: %v", i, err)
		}
	})}
	t.Cleanup(func() {
		n.stop()
		if t.Failed() {
			t.Logf("wlan%d:\n%s", i, sh(t, "tail -n 30 %s; iw dev wlan%d info; iw dev wlan%[2]d link", log.Name(), i))
		}
		log.Close()
	})
	return n
}

func (n *node) await(what string, ok func(status.Status) bool) {
	n.t.Helper()
	await(n.t, func() error {
		s, err := n.Status(n.t.Context())
		if err == nil && !ok(s) {
			err = fmt.Errorf("wlan%d: want %s, got %+v", n.i, what, s)
		}
		return err
	})
}

func (n *node) awaitHops(hops int) {
	n.t.Helper()
	n.await(fmt.Sprint(hops, " hops"), func(s status.Status) bool { return s.Radio.Up && s.Connected && *s.Hops == hops })
}

func (n *node) awaitProblem(words string) {
	n.t.Helper()
	n.await(words, func(s status.Status) bool { return strings.Contains(s.Radio.Problem, words) })
}

// tap opens a bare socket on radio i, beside any daemon's.
func tap(t *testing.T, i int, hear func(radio.Frame)) *radio.Radio {
	r := radio.New(fmt.Sprint("wlan", i), slog.New(slog.DiscardHandler))
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		if err := r.Run(ctx, func(radio.Link) {}, func(frames []radio.Frame) {
			for _, f := range frames {
				hear(f)
			}
		}); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(func() {
		stop()
		running.Wait()
	})
	return r
}

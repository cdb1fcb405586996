package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/config"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

func TestHeadline(t *testing.T) {
	up, moving := status.Radio{Up: true}, &status.Motion{}
	for want, s := range map[string]status.Status{
		"radio: wlan0 is down, 0 neighbours, 0 items, no position": {Radio: status.Radio{Interface: "wlan0"}},
		"no AP in reach, 0 neighbours, 1 item, GPS: silent":        {Radio: up, Store: status.Store{Items: 1}, GPS: status.GPS{Problem: "silent"}},
		"2 hops from the AP, 1 neighbour, 0 items, GPS fix":        {Radio: up, Hops: new(2), Neighbours: make([]status.Neighbour, 1), GPS: status.GPS{Motion: moving}},
		"serving acod, 0 neighbours":                               {Radio: up, Role: "ap", Scheme: "acod", GPS: status.GPS{Source: "fixed", Motion: moving}},
		"backhaul: 1 peer":                                         {Role: "gfa", Backhaul: &status.Backhaul{Peers: make([]status.Peer, 1)}},
	} {
		if got := statusLine(s); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestWatchdogIsFedOnlyWhileTheLoopTurns(t *testing.T) {
	socket := &net.UnixAddr{Net: "unixgram", Name: filepath.Join(t.TempDir(), "n")}
	systemd, err := net.ListenUnixgram(socket.Net, socket)
	if err != nil {
		t.Fatal(err)
	}
	defer systemd.Close()
	const watchdog = 30 * time.Millisecond
	t.Setenv("NOTIFY_SOCKET", socket.Name)
	t.Setenv("WATCHDOG_PID", "")
	t.Setenv("WATCHDOG_USEC", fmt.Sprint(watchdog.Microseconds()))
	next := func(patience time.Duration) string {
		buf := make([]byte, 4096)
		_ = systemd.SetReadDeadline(time.Now().Add(patience))
		n, err := systemd.Read(buf)
		if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatal(err)
		}
		return string(buf[:max(n, 0)])
	}
	expect := func(prefix string) {
		t.Helper()
		if got := next(time.Minute); !strings.HasPrefix(got, prefix) {
			t.Errorf("systemd heard %q, want %q", got, prefix)
		}
	}

	d := newDaemon(config.Common{Iface: "none0", Range: 250, HelloInterval: time.Second}, slog.New(slog.DiscardHandler))
	d.perform = func(engine.Effect) {}
	d.engine = engine.NewNode(engine.NodeConfig{Config: d.engineConfig(seal.Key{}), Notes: noNotes})
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	running.Go(func() { d.run(ctx) })
	running.Go(func() { d.reportToSystemd(ctx) })
	expect("READY=1\nWATCHDOG=1\nSTATUS=radio: none0 is down")
	expect("WATCHDOG=1\n")

	stuck, release := make(chan struct{}), make(chan struct{})
	d.post(func() {
		close(stuck)
		<-release
	})
	<-stuck
	for queued := 0; next(10*watchdog) != ""; queued++ {
		if queued == 100 {
			t.Error("a stuck loop feeds the watchdog")
			break
		}
	}
	close(release)
	expect("WATCHDOG=1\n")
}

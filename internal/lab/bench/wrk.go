package bench

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"runtime"
	"strconv"
	"strings"

	"github.com/vishvananda/netlink"

	"github.com/meshcache/meshcache/internal/lab/testbed"
)

// load has wrk read one cached item over 32 connections, and returns the
// requests a second.
func (t *trial) load(ctx context.Context, s *side, doc document) (float64, error) {
	// cached uses every core, so nginx gets a process on each, beside the gateway's.
	for len(t.servers) <= runtime.GOMAXPROCS(0) {
		if err := t.servers.startNginx(ctx, t.cfg.Tools.Nginx, t.edge(), nginxRole{}); err != nil {
			return 0, err
		}
	}
	duration := "2s"
	if t.cfg.Quick {
		duration = "1s"
	}
	threads := strconv.Itoa(min(max(1, runtime.GOMAXPROCS(0)/2), 8))
	cmd := exec.CommandContext(ctx, t.cfg.Tools.Wrk, "-t", threads, "-c", "32", "-d", duration, "-H", "Cache-Control: max-age=3600", s.hits+doc.key)
	var report strings.Builder
	cmd.Stdout, cmd.Stderr = &report, &report
	before, err := t.framesFromEdge()
	if err == nil {
		err = t.edge().Spawn(cmd)
	}
	if err == nil {
		err = cmd.Wait()
	}
	if err != nil {
		return 0, fmt.Errorf("wrk on %s: %w\n%s", s.name, err, &report)
	}
	rate, err := requestRate(report.String())
	after, statsErr := t.framesFromEdge()
	err = errors.Join(err, statsErr)
	if err == nil && float64(after-before) > rate/2 {
		err = fmt.Errorf("%s sent %d frames while it served %.0f requests a second, so those were not local hits", s.name, after-before, rate)
	}
	return rate, err
}

func (t *trial) framesFromEdge() (frames uint64, err error) {
	err = t.edge().Inside(func() error {
		link, err := netlink.LinkByName(testbed.Interface)
		if err == nil {
			frames = link.Attrs().Statistics.TxPackets
		}
		return err
	})
	return frames, err
}

// requestRate reads wrk's report. Errors are quick to serve, so any spoils it.
func requestRate(report string) (float64, error) {
	var rate float64
	_, rest, _ := strings.Cut(report, "Requests/sec:")
	_, err := fmt.Sscan(rest, &rate)
	if err != nil || !(rate > 0) || strings.Contains(report, "Non-2xx") || strings.Contains(report, "Socket errors") {
		return 0, fmt.Errorf("wrk did not have a clean run:\n%s", report)
	}
	return rate, nil
}

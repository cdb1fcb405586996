package systemd

import (
	"context"
	"log/slog"
	"os"
	"strings"
	"time"
	"unicode"

	"github.com/coreos/go-systemd/v22/daemon"
)

const (
	// refresh is how old the status line may grow.
	refresh = 2 * time.Second
	// maxStatus is in characters. systemd drops a message of over 4,096 bytes, and the sign of life in it.
	maxStatus = 500
)

// Status sets the status line of a daemon that is not ready, or has failed.
func Status(status string) { _, _ = daemon.SdNotify(false, statusField(status)) }

// Report tells systemd that the daemon is ready and alive each time that probe
// returns a status line, until ctx ends. A probe that hangs or fails therefore
// starves the watchdog.
func Report(ctx context.Context, log *slog.Logger, probe func(context.Context) (string, error)) {
	if os.Getenv("NOTIFY_SOCKET") == "" {
		return
	}
	period := refresh
	if limit, _ := daemon.SdWatchdogEnabled(false); limit > 0 {
		period = min(period, limit/3)
	}
	tick := time.NewTicker(period)
	defer tick.Stop()
	ready, failing := daemon.SdNotifyReady+"\n", false
	for ctx.Err() == nil {
		if status, err := probe(ctx); err == nil {
			_, err := daemon.SdNotify(false, ready+daemon.SdNotifyWatchdog+"\n"+statusField(status))
			if err == nil {
				ready = ""
			} else if !failing {
				log.Warn("cannot reach systemd", "err", err)
			}
			failing = err != nil
		}
		select {
		case <-tick.C:
		case <-ctx.Done():
		}
	}
	_, _ = daemon.SdNotify(false, daemon.SdNotifyStopping+"\n"+statusField(""))
}

func statusField(status string) string {
	text := []rune(oneLine(status))
	return "STATUS=" + string(text[:min(len(text), maxStatus)])
}

// oneLine keeps text from starting another field or entry, and from steering a terminal.
func oneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, text)
}

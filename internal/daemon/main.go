package daemon

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/meshcache/meshcache/internal/host/systemd"
	"github.com/meshcache/meshcache/internal/store"
)

// Settings are those of either daemon.
type Settings interface{ Level() slog.Level }

// exitSettings is EX_CONFIG, after which the units do not restart a daemon. It
// cannot be 2, which Go gives for a panic and for the watchdog's SIGABRT.
const exitSettings = 78

// BadSettings marks an error that only the operator can cure.
type BadSettings struct{ Err error }

func (e BadSettings) Error() string { return e.Err.Error() }
func (e BadSettings) Unwrap() error { return e.Err }

// Main is the main function of a daemon. It exits with 78 for bad settings, and
// with 1 if run fails. A second signal ends the process at once.
func Main[S Settings](name string, parse func([]string) (S, error), run func(context.Context, S, *slog.Logger) error) {
	store.MaybeCheck()
	settings, err := parse(os.Args[1:])
	if err != nil {
		fail(name, BadSettings{err})
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	go manageMemory(ctx)
	log := systemd.Logger(settings.Level())
	systemd.Status("checking and opening its data")
	if err := run(ctx, settings, log); err != nil {
		fail(name, err)
	}
	log.Info("stopped")
}

func fail(name string, err error) {
	systemd.Complain(name, err)
	systemd.Status(err.Error())
	if _, ok := errors.AsType[BadSettings](err); ok {
		os.Exit(exitSettings)
	}
	os.Exit(1)
}

package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/meshcache/meshcache/internal/store"
)

// Settings are those of either daemon.
type Settings interface{ Level() slog.Level }

// Main is the main function of a daemon. It exits with 2 for bad settings, and
// with 1 if run fails. A second signal ends the process at once.
func Main[S Settings](name string, parse func([]string) (S, error), run func(context.Context, S, *slog.Logger) error) {
	store.MaybeCheck()
	settings, err := parse(os.Args[1:])
	if err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", name, err)
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	go tendMemory(ctx, make([]byte, ballast)) // now, while fresh pages need no clearing
	log := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: settings.Level()}))
	if err := run(ctx, settings, log); err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", name, err)
		os.Exit(1)
	}
	log.Info("stopped")
}

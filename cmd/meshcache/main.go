// Command meshcache is the operator's tool: it makes keys, reads and writes
// items, and shows the state of a daemon or of a GPS receiver.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/meshcache/meshcache/internal/store"
)

func main() {
	store.MaybeCheck()
	ctx, _ := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A command gets a moment to tidy up, but a read of stdin cannot be interrupted.
	context.AfterFunc(ctx, func() {
		time.Sleep(time.Second)
		os.Exit(exitInterrupted)
	})
	os.Exit(run(ctx, os.Args[1:], &console{in: os.Stdin, out: os.Stdout, err: os.Stderr}))
}

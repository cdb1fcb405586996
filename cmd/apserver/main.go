// Command apserver is the daemon of the gateway: it fronts the database, and
// vouches for what is current.
package main

import (
	"context"
	"errors"
	"log/slog"

	"github.com/meshcache/meshcache/internal/config"
	"github.com/meshcache/meshcache/internal/daemon"
	"github.com/meshcache/meshcache/internal/keys"
	"github.com/meshcache/meshcache/internal/store"
)

func main() { daemon.Main("apserver", config.ParseAP, run) }

func run(ctx context.Context, cfg config.AP, log *slog.Logger) error {
	k, err := keys.LoadAP(cfg.Keys)
	if err != nil {
		return err
	}
	db, err := store.OpenDatabase(cfg.State, log)
	if err != nil {
		return err
	}
	return errors.Join(daemon.RunAP(ctx, cfg, k, db, log), db.Close())
}

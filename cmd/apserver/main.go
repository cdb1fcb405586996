// Command apserver is the daemon of the gateway: it fronts the database, and
// vouches for what is current.
package main

import (
	"context"
	"errors"
	"log/slog"
	"syscall"

	"github.com/meshcache/meshcache/internal/daemon"
	"github.com/meshcache/meshcache/internal/daemon/config"
	"github.com/meshcache/meshcache/internal/daemon/open"
	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/schemes"
)

func main() { daemon.Main("apserver", config.ParseAP, run) }

func run(ctx context.Context, cfg config.AP, log *slog.Logger) error {
	if !cfg.HasDatabase() {
		return runBox(ctx, cfg, log)
	}
	k, err := keys.LoadAP(cfg.Keys)
	if err != nil {
		return daemon.BadSettings{Err: err}
	}
	f, err := front(cfg, k, log)
	if err != nil {
		return err
	}
	if cfg.OriginRepeated {
		log.Warn("only the last --origin counts; to front several at once, give the others as --mount PREFIX=ORIGIN")
	}
	settings, err := cfg.Settings()
	if err != nil {
		return daemon.BadSettings{Err: err}
	}
	options := open.Options{
		State: cfg.State, Keys: cfg.Keys, Token: k.Token, CacheSize: cfg.OriginCache, Mounts: cfg.Mount, Log: log,
		NeedsChanges: settings.CheckTracking(schemes.TracksNothing) != nil,
	}
	db, tracking, err := open.Origin(ctx, cfg.Origin, options)
	// A remote origin that is down opens all the same. A disk may yet be mounted.
	named := cfg.Origin != "" || errors.Is(err, open.ErrMount)
	if _, disk := errors.AsType[syscall.Errno](err); err != nil && named && !disk && ctx.Err() == nil {
		return daemon.BadSettings{Err: err}
	} else if err != nil {
		return err
	}
	openBook := func(changed func([]history.Lineage)) (daemon.Book, error) {
		return open.Book(db, cfg.Origin, options, changed)
	}
	openIndex := func(trees origin.Trees, book daemon.Book, changed func(key string)) daemon.Index {
		return open.NewIndex(db, options, open.IndexConfig{Trees: trees, Date: book.Date, Changed: changed})
	}
	database := daemon.Database{Origin: db, Tracking: tracking, OpenBook: openBook, OpenIndex: openIndex}
	database.Notebook, database.SharedNotebook = open.Notebook(db)
	return errors.Join(daemon.RunAP(ctx, cfg, k, database, f, log), db.Close())
}

// Package open maps the values of --origin and --mount to an origin. Only apserver links it. It is apart
// from package daemon so that cached links no database client.
package open

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"github.com/meshcache/meshcache/internal/host/redact"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/etcd"
	"github.com/meshcache/meshcache/internal/origin/postgres"
	"github.com/meshcache/meshcache/internal/origin/web"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/store"
)

// Options are what an origin may need besides its address.
type Options struct {
	State     string            // the daemon's directory
	Keys      string            // the directory of its keys
	Token     string            // the admin token, of which no copy may be served
	CacheSize int64             // bounds what is kept there of an upstream site
	Mounts    map[string]string // further origins, by the prefix of their keys
	Log       *slog.Logger

	// NeedsChanges says that the scheme must hear of every change, which makes each lookup in a folder dearer.
	NeedsChanges bool

	mountState string // the directory of the mount that is being opened, if one is
}

// ownState returns the directory in which the origin keeps its files.
func (o Options) ownState() string { return cmp.Or(o.mountState, o.State) }

// Origin opens the origin that spec names, or the embedded database if spec is
// empty, with any mounts. It also says how much an AP in front of it sees of its changes.
func Origin(ctx context.Context, spec string, o Options) (origin.Origin, schemes.Tracking, error) {
	root, tracking, err := single(ctx, spec, o)
	if err != nil || len(o.Mounts) == 0 {
		return root, tracking, err
	}
	return withMounts(ctx, root, o)
}

func single(ctx context.Context, spec string, o Options) (origin.Origin, schemes.Tracking, error) {
	if spec == "" {
		db, err := store.OpenDatabase(o.State, o.Log)
		if err != nil {
			return nil, 0, err
		}
		return db, schemes.TracksWrites, nil
	}
	db, err := external(ctx, spec, o)
	if err != nil {
		return nil, 0, fmt.Errorf("--origin: %w", redact.Error(err))
	}
	if _, ok := db.(origin.Watcher); ok {
		return db, schemes.TracksChanges, nil
	}
	return db, schemes.TracksNothing, nil
}

func external(ctx context.Context, spec string, o Options) (origin.Origin, error) {
	kind, rest, _ := strings.Cut(spec, ":")
	switch strings.ToLower(kind) {
	case "postgres", "postgresql":
		return postgres.Open(ctx, spec, o.Log)
	case "etcd":
		return etcd.Open(ctx, spec, o.Log)
	case "dir":
		return folder(rest, o)
	case "http", "https":
		return web.Open(spec, o.ownState(), o.CacheSize, o.Log)
	}
	return nil, errors.New("want dir:PATH, or a URL that starts with http://, https://, postgres:// or etcd://")
}

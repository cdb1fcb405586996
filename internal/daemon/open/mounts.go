package open

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/meshcache/meshcache/internal/host/redact"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/mount"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/store"
)

// ErrMount marks the failure to open a mount.
var ErrMount = errors.New("--mount")

// withMounts joins root and the origins of o.Mounts. After an error all are closed.
func withMounts(ctx context.Context, root origin.Origin, o Options) (origin.Origin, schemes.Tracking, error) {
	opened := map[string]origin.Origin{}
	for prefix, spec := range o.Mounts {
		own := o
		own.Log, own.mountState = o.Log.With("mount", prefix), mount.StateDir(o.State, prefix)
		db, err := openMount(ctx, spec, own)
		if err != nil {
			_ = mount.New(root, opened).Close() // err says more
			return nil, 0, fmt.Errorf("%w %q: %w", ErrMount, prefix, redact.Error(err))
		}
		opened[prefix] = db
		if !strings.HasSuffix(prefix, "/") {
			own.Log.Warn("the prefix of a mount does not end in a slash, so its origin is asked for all that follows it, any slash included")
		}
	}
	table := mount.New(root, opened)
	if watched, ok := table.Watched(); ok {
		return watched, schemes.TracksChanges, nil
	}
	return table, schemes.TracksNothing, nil
}

func openMount(ctx context.Context, spec string, o Options) (origin.Origin, error) {
	if strings.EqualFold(spec, "embedded") {
		return store.OpenDatabase(o.mountState, o.Log)
	}
	return external(ctx, spec, o)
}

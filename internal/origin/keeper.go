package origin

import (
	"context"

	"github.com/meshcache/meshcache/internal/model/history"
)

// Keeper is implemented by origins that number their own revisions. They store their lineage
// beside their items, so that every AP in front of one sees the same, and a backup carries it.
type Keeper interface {
	// UpdateLineage stores what change makes of the lineage, in one step among all APs, and returns
	// that. It writes nothing if that is the same. change may be called more than once.
	// A database that has no lineage is first given history.First, with a name of its own.
	UpdateLineage(ctx context.Context, change func(history.Lineage) history.Lineage) (history.Lineage, error)
}

// Notebook is implemented by the same origins. They keep the APs' own notes there too, which are no items.
type Notebook interface {
	// UpdateNote stores what change makes of a note, in one step among all APs. It writes nothing if that is the same, or
	// change fails. A note is ASCII, and empty at first. change may be called more than once.
	UpdateNote(ctx context.Context, name string, change func(string) (string, error)) error
}

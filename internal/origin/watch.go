package origin

import (
	"context"
	"strings"

	"github.com/meshcache/meshcache/internal/model/item"
)

// Watcher is implemented by origins that others write to, and that can tell of it.
type Watcher interface {
	// Watch calls changed with the key of each change until ctx ends, one call
	// at a time, and with "" whenever changes may have been missed.
	//
	// A Stat that succeeds returns only after the calls for every change that
	// was committed before it began. So an AP can list what has changed up to any
	// lookup, and never vouches while its feed is broken. A key that neither Stat nor
	// List has described since it was last reported need not be: no copy rests on it.
	Watch(ctx context.Context, changed func(key string))
}

// SyncKey is no item's key. A lookup of it only lets a feed catch up, and gives the database's revision.
const SyncKey = "\x00sync"

// Hint names a key that may have changed, or with IsPrefix all that start with Name.
type Hint struct {
	Name     string
	IsPrefix bool
}

// Compare puts a prefix before all that it stands for.
func (h Hint) Compare(other Hint) int {
	if h.Name == other.Name && h.IsPrefix != other.IsPrefix {
		if h.IsPrefix {
			return -1
		}
		return 1
	}
	return strings.Compare(h.Name, other.Name)
}

// Hinter is implemented by origins that have no revisions, and hear of only most changes.
type Hinter interface {
	// Hints calls hint, one call at a time, until Close. It covers what scans have listed since it was called.
	Hints(hint func(Hint))
	// Remember gives it what an earlier scan has found, perhaps in an earlier run. Call it before any lookup.
	Remember(recall func(key string) (item.Meta, bool))
}

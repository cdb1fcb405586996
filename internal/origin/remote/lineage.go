package remote

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"time"

	"github.com/meshcache/meshcache/internal/model/history"
)

// Kept is a database's lineage, or one of its notes, as it was read.
type Kept struct {
	Text   string
	Stored bool // if not, a lineage's Text is from ImpliedLineage
	// Replace stores text, unless another AP has got there first.
	Replace func(ctx context.Context, text string) (replaced bool, err error)
}

// NewLineage returns the lineage to store in the step that makes a database.
func NewLineage() string {
	return encodeLineage(history.First(history.Named(rand.Text()), history.WallAt(time.Now())))
}

// ImpliedLineage returns that of a database which has none, and so is older than any that has.
// Every AP must find the same name, for some may not be allowed to store it.
func ImpliedLineage(name string) string { return encodeLineage(history.First(history.Named(name), 1)) }

func encodeLineage(l history.Lineage) string {
	text, _ := json.Marshal(l) // it cannot fail
	return string(text)
}

// UpdateLineage implements origin.Keeper for a database whose lineage load reads.
func UpdateLineage(
	ctx context.Context, load func(context.Context) (Kept, error), change func(history.Lineage) history.Lineage,
) (history.Lineage, error) {
	for {
		kept, err := load(ctx)
		if err != nil {
			return history.Lineage{}, err
		}
		var l history.Lineage
		if err := json.Unmarshal([]byte(kept.Text), &l); err != nil || !l.Known() {
			return history.Lineage{}, fmt.Errorf("meshcache did not write the database's lineage, %.100q", kept.Text)
		}
		before := encodeLineage(l)
		l = change(l)
		after := encodeLineage(l)
		if after == before && kept.Stored {
			return l, nil
		}
		switch replaced, err := kept.Replace(ctx, after); {
		case err != nil && after == before:
			return l, nil // it is still implied
		case err != nil:
			return history.Lineage{}, err
		case replaced:
			return l, nil
		}
	}
}

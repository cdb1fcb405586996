package daemon

import (
	"context"
	"errors"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/daemon/record"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/schemes"
)

// recordedReads stands before a node only while it records, and so costs the
// others nothing. The node's own reads, for its pins, do not pass through it.
type recordedReads struct{ *node }

// backend returns the node as applications see it.
func (n *node) backend() api.Backend {
	if n.rec == nil {
		return n
	}
	return recordedReads{n}
}

// Read implements api.Backend.
func (r recordedReads) Read(
	ctx context.Context, key string, want fresh.Directives, ranges []item.Range, pending func(),
) (fresh.Result, item.Body, error) {
	read := &record.Read{Key: key, Want: want.String(), Began: now()}
	result, body, err := r.node.Read(ctx, key, want, ranges, pending)
	switch failure, failed := errors.AsType[*fresh.Failure](err); {
	case failed:
		read.Failure = string(failure.Cause)
	case err != nil && ctx.Err() != nil:
		read.Failure = record.Abandoned
	case err != nil:
		read.Failure = string(fresh.Storage)
	default:
		read.Copy, read.Source, read.Hops, read.Validated = record.CopyOf(result.Meta), result.Source, result.Hops, result.Validated
		if result.Age != fresh.Unknown {
			read.Age = new(result.Age)
		}
	}
	r.rec.Add(record.Entry{At: now(), Read: read})
	return result, body, err
}

func (g *gateway) describe(e engine.Authoritative, settings schemes.Settings) record.Run {
	epoch, zero := e.Epoch()
	db := &record.Database{Epoch: uint64(epoch), Zero: zero, AllWrites: g.tracking == schemes.TracksWrites, Settings: map[string]string{}}
	for _, p := range schemes.Params() {
		db.Settings[p.Name] = p.Get(settings)
	}
	return record.Run{Database: db}
}

// recordWrite notes the end of a commit.
func (g *gateway) recordWrite(key string, began clock.Time, m item.Meta, err error) {
	if g.rec == nil {
		return
	}
	write := &record.Observation{Key: key, Began: began, Failed: err != nil}
	if err == nil {
		write.Copy = record.CopyOf(m)
	}
	g.rec.Add(record.Entry{At: now(), Write: write})
}

// recordLookup notes what the database told the mesh. Where others write to it,
// that is all that a report can know of its changes.
func (g *gateway) recordLookup(key string, began clock.Time, m item.Meta, lag time.Duration) {
	if g.rec != nil && !item.IsReserved(key) {
		g.rec.Add(record.Entry{At: now(), Lookup: &record.Observation{Key: key, Began: began.Add(-lag), Copy: record.CopyOf(m)}})
	}
}

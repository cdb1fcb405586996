package daemon

import (
	"context"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/host/redact"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
)

const (
	// maxObjections bounds those that wait to be heard. Nodes repeat any that is dropped.
	maxObjections = 2 * history.MaxMounts
	// loadPatience is how long a start waits for the databases. Those that are down are tried again after loadPause.
	loadPatience = time.Second
	loadPause    = 2 * time.Second
	// takeOverPatience is for a write to each database.
	takeOverPatience = 20 * time.Second
)

// Book is a lineage.Book, which only apserver links.
type Book interface {
	Load(ctx context.Context) (complete bool)
	Lineages() []history.Lineage
	Check(ctx context.Context, key string) error
	Position(ctx context.Context, key string) (history.Position, error)
	Date(ctx context.Context, mount string) (history.Generation, history.Wall, error)
	ShowSnapshot(ctx context.Context, mount string, held history.State, revision func() (uint64, error)) error
	ShowLineage(ctx context.Context, prefix string, theirs history.Lineage) error
	ShowItem(ctx context.Context, held item.Meta, at history.Position, stat func(string) (item.Meta, error)) error
	TakeOver(ctx context.Context) error
	Conflict() string
	Close() error
}

// openBook must be called before the engine is built.
func (g *gateway) openBook(ctx context.Context, db Database) (err error) {
	g.book, err = db.OpenBook(g.announce)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, loadPatience)
	defer cancel()
	g.book.Load(ctx)
	return nil
}

// loadLineages waits for the databases that were down at the start, so that a conflict shows before anyone reads.
func (g *gateway) loadLineages(ctx context.Context) {
	load := func(ctx context.Context) (bool, error) { return g.book.Load(ctx), nil }
	for {
		if complete, _ := callOrigin(ctx, &g.statusCalls, load); complete || !sleep(ctx, loadPause) {
			return
		}
	}
}

// announce has the engine sign new lineages, which begins an epoch.
func (g *gateway) announce(lineages []history.Lineage) {
	if g.engine == nil {
		return // it will be built with them
	}
	g.post(func() {
		g.handle(engine.Lineages{List: lineages})
		if g.rec != nil {
			g.recordCounters(false)
		}
	})
}

func (g *gateway) queueObjection(e engine.Objected) {
	select {
	case g.objections <- e:
	default:
	}
}

// hearObjections weighs them one at a time, since each may ask the database.
func (g *gateway) hearObjections(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case e := <-g.objections:
			hear := func(ctx context.Context) (struct{}, error) { return struct{}{}, g.hear(ctx, e) }
			if _, err := callOrigin(ctx, &g.statusCalls, hear); err != nil {
				g.log.Debug("cannot weigh a node's objection", "err", err)
			}
		}
	}
}

func (g *gateway) hear(ctx context.Context, e engine.Objected) error {
	if e.Lineage != nil {
		return g.book.ShowLineage(ctx, e.Prefix, *e.Lineage)
	}
	if s := e.Snapshot; s != nil {
		return g.book.ShowSnapshot(ctx, s.Mount, s.Last(), func() (uint64, error) { return g.index.Revision(ctx, s.Mount) })
	}
	stat := func(key string) (item.Meta, error) { return g.origin.Stat(ctx, key) }
	return g.book.ShowItem(ctx, e.Proof.Meta, e.Proof.Position, stat)
}

// TakeOver implements api.Admin.
func (g *gateway) TakeOver(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, takeOverPatience)
	defer cancel()
	if err := g.book.TakeOver(ctx); err != nil {
		return g.originError(redact.Error(err))
	}
	g.log.Info("took over: nodes will follow this gateway's database")
	return nil
}

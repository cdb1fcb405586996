package lineage

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/history"
)

var errDown = errors.New("down")

// database is an origin.Keeper in memory.
type database struct {
	lineage history.Lineage
	down    bool
}

func newDatabase(name string) *database {
	return &database{lineage: history.First(history.Named(name), 1)}
}

func (db *database) UpdateLineage(
	_ context.Context, change func(history.Lineage) history.Lineage,
) (history.Lineage, error) {
	if db.down {
		return history.Lineage{}, errDown
	}
	db.lineage = change(db.lineage)
	return db.lineage, nil
}

// gateway is a machine, whose clocks and saved state outlast any one Book.
type gateway struct {
	*Book
	t        *testing.T
	wall     time.Time
	boot     clock.Time
	saved    []byte
	saves    int
	diskFull bool
	tags     uint32

	announced []history.Lineage
	conflicts []string
}

func newGateway(t *testing.T, mounts ...Mount) *gateway {
	g := &gateway{t: t, wall: time.Date(2026, time.June, 1, 0, 0, 0, 0, time.UTC)}
	g.start(mounts...)
	return g
}

// start begins another run, as after a crash.
func (g *gateway) start(mounts ...Mount) {
	g.t.Helper()
	var err error
	g.Book, err = Open(Config{
		Mounts: mounts, Saved: g.saved, Save: g.write,
		Wall: func() time.Time { return g.wall }, Boot: func() clock.Time { return g.boot },
		Tag: func() uint32 {
			g.tags++
			return g.tags
		},
		Changed:  func(all []history.Lineage) { g.announced = all },
		Conflict: func(text string) { g.conflicts = append(g.conflicts, text) },
	})
	g.must(err)
	g.Load(g.t.Context())
}

func (g *gateway) write(state []byte) error {
	if g.diskFull {
		return errors.New("the disk is full")
	}
	g.saved = state
	g.saves++
	return nil
}

func (g *gateway) must(err error) {
	g.t.Helper()
	if err != nil {
		g.t.Fatal(err)
	}
}

func (g *gateway) wait(d time.Duration) { g.wall, g.boot = g.wall.Add(d), g.boot.Add(d) }

func (g *gateway) root() history.Lineage { return g.Lineages()[0] }

func (g *gateway) show(l history.Lineage) {
	g.t.Helper()
	g.must(g.ShowLineage(g.t.Context(), l.Prefix, l))
}

func (g *gateway) takeOver() {
	g.t.Helper()
	g.must(g.TakeOver(g.t.Context()))
}

func (g *gateway) position(key string) history.Position {
	g.t.Helper()
	at, err := g.Position(g.t.Context(), key)
	g.must(err)
	return at
}

func (g *gateway) superseded() bool {
	return errors.Is(g.Check(g.t.Context(), "k"), history.ErrSuperseded)
}

// Package rebuild makes a gateway's database out of a node's cache. It changes nothing of the node's.
package rebuild

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"os"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/daemon/pin"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/store"
)

const (
	// writers is how many items share one commit.
	writers = 32
	batch   = 1024
	// anySize is a cache's limit that evicts nothing.
	anySize = 1 << 40
)

// Config names what to rebuild, and from what.
type Config struct {
	State, NodeState string
	Keys             keys.Node
	Backup           io.Reader    // nil if there is none
	Ready            func() error // as for store.Restore
}

// Report says what has been made of the cache.
type Report struct {
	store.Contents
	Former string // where the database that was there has been kept, if there was one

	Taken, Deleted int      // of the node's copies, and of the backup's items
	Replaced       int      // of those taken: the node knew of a later version, and lacked that
	Mounted        int      // left out, since they are another origin's
	LeftOut        []string // each with the reason
}

// source is a node that is not running.
type source struct {
	*engine.Node
	disk *store.Cache
	root history.Lineage // that it follows outside any mount

	mu     sync.Mutex
	report Report
}

// Run makes the database in cfg.State the successor of the one that the node follows.
func Run(ctx context.Context, cfg Config) (Report, error) {
	work, err := store.CopyCache(cfg.NodeState, cfg.State)
	if err != nil {
		return Report{}, err
	}
	defer os.RemoveAll(work)
	s, err := open(work, cfg)
	if err != nil {
		return Report{}, err
	}
	defer s.disk.Close()

	s.report.Contents, s.report.Former, err = store.Rebuild(ctx, cfg.State, cfg.Backup, s.root, cfg.Ready,
		func(db *store.Database, base store.Base) error { return s.fill(ctx, db, base) })
	return s.report, err
}

func open(work string, cfg Config) (*source, error) {
	pins, err := pin.Open(pin.Config{Dir: cfg.NodeState}, nil)
	if err != nil {
		return nil, err
	}
	disk, err := store.OpenCache(work, min(anySize, math.MaxInt), cache.BootID{}, slog.New(slog.DiscardHandler))
	if err != nil {
		return nil, err
	}
	// Its effects are never carried out.
	node := engine.NewNode(engine.NodeConfig{
		AP: cfg.Keys.AP, Notes: disk.Notes(), Pins: pins.InForce(), Limits: cache.Limits{Bytes: math.MaxInt64, Cost: store.Cost},
	})
	return &source{Node: node, disk: disk, root: node.Follows("")}, nil
}

func (s *source) fill(ctx context.Context, db *store.Database, base store.Base) error {
	switch {
	case s.root.Site:
		return errors.New("the node's gateway fronted an upstream site, which needs no rebuilding")
	case base.Known() && s.root.Known() && base.Database != s.root.Database:
		return fmt.Errorf("the backup is of the database %v, and the node follows %v", base.Database, s.root.Database)
	}
	if err := s.applyDeletions(ctx, db, base); err != nil {
		return err
	}
	writes, ctx := errgroup.WithContext(ctx)
	writes.SetLimit(writers)
	for _, it := range s.List("", "", math.MaxInt) {
		e := s.Peek(it.Key)
		switch {
		case s.Follows(e.Key).Prefix != "":
			s.report.Mounted++
		case !isAfter(e.State(), base):
		case !s.Proves(e):
			s.leaveOut(e, errors.New("its proof is not that of these keys"))
		default:
			writes.Go(func() error { return s.put(ctx, db, e) })
		}
	}
	if err := writes.Wait(); err != nil {
		return err
	}
	if r := s.report; r.Taken == 0 && len(r.LeftOut) > 0 {
		return fmt.Errorf("none of its %d items can be used, such as %s", len(r.LeftOut), r.LeftOut[0])
	} else if r.Taken == 0 && base.Revision == 0 {
		return errors.New("the cache has no item of the gateway's database")
	}
	return nil
}

// isAfter reports whether a state came after the backup was made. One that names no generation is taken to be of the backup's.
func isAfter(s history.State, base store.Base) bool {
	if s.Known() && base.Known() && s.Tag != base.Tag {
		return s.Number > base.Number
	}
	return s.Version > base.Revision
}

// applyDeletions takes out the backup's items that the node can prove to have been deleted since.
func (s *source) applyDeletions(ctx context.Context, db *store.Database, base store.Base) error {
	for after := ""; ; {
		items, err := db.List(ctx, "", after, batch)
		if err != nil || len(items) == 0 {
			return err
		}
		for _, m := range items {
			e := s.Peek(m.Key)
			if e == nil || !e.Absent || s.Follows(m.Key).Prefix != "" {
				continue
			}
			earliest := e.State()
			if snapshot := e.ListedIn(); snapshot != nil {
				earliest = snapshot.First()
			}
			// The item was there from its version until the backup, so an absence after the one is after the other.
			if !isAfter(earliest, store.Base{Lineage: base.Lineage, Revision: m.Version}) || !s.Proves(e) {
				continue
			}
			if _, _, err := db.Delete(ctx, m.Key, origin.Terms{}); err != nil {
				return err
			}
			s.report.Deleted++
		}
		after = items[len(items)-1].Key
	}
}

func (s *source) put(ctx context.Context, db *store.Database, e *cache.Entry) error {
	r, w := io.Pipe()
	defer r.Close()
	go func() { w.CloseWithError(s.Cache().WriteBody(w, e, s.disk.Read)) }()

	upload, err := db.Upload(ctx, r)
	if errors.Is(err, item.ErrDamaged) || errors.Is(err, item.ErrGone) {
		s.leaveOut(e, item.ErrDamaged)
		return nil
	} else if err != nil {
		return err
	}
	defer upload.Close()
	if _, _, err := upload.Commit(ctx, e.Key, e.Type, origin.Terms{}); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.report.Taken++
	if e.Replaced {
		s.report.Replaced++
	}
	return nil
}

func (s *source) leaveOut(e *cache.Entry, why error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.report.LeftOut = append(s.report.LeftOut, fmt.Sprintf("%q: %v", e.Key, why))
}

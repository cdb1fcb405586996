package bench

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	maxLoadRounds = 20 // bounds the items, which are all in memory
	publishers    = 16 // writes at once, which the database commits together
)

// loadTrial is one side of a row under load, on a chain of its own.
type loadTrial struct {
	Row
	*chain
	stack   Stack
	readers []*side
	settle  time.Duration // at the start of a stage, and not measured
	length  time.Duration // of the rest of it
	items   int           // made so far
}

// runLoaded runs the sides at the same time. They cannot take turns on one chain,
// because a side may go on sending long after its readers have left.
func (r Row) runLoaded(ctx context.Context, cfg Config) (Result, error) {
	if cfg.Rounds > maxLoadRounds {
		return Result{}, fmt.Errorf("this row takes at most %d rounds, not %d", maxLoadRounds, cfg.Rounds)
	}
	result := Result{shown: r.loaded.shown}
	group, ctx := errgroup.WithContext(ctx)
	for _, stack := range r.Stacks(nil) {
		group.Go(func() (err error) {
			*result.figures(stack), err = r.loadSide(ctx, cfg, stack)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return Result{}, err
	}
	return r.judge(result), nil
}

func (r Row) loadSide(ctx context.Context, cfg Config, stack Stack) (_ Figures, err error) {
	c, err := newChain(ctx, cfg, r.links)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, c.close()) }()
	// Settling outlasts a reader's patience, so the reads of one stage end before the next is measured.
	t := &loadTrial{Row: r, chain: c, stack: stack, settle: smallPatience + time.Second, length: time.Duration(cfg.Rounds) * loadRound}
	if cfg.Quick {
		t.settle, t.length = 0, time.Second
	}
	for _, n := range c.readerNodes() {
		if stack == Nginx {
			t.readers = append(t.readers, nginxSide(n))
		} else {
			t.readers = append(t.readers, meshcacheSide(n))
		}
	}
	figures, err := r.loaded.measure(t, ctx)
	// A server that has died would pass for one that serves little.
	for _, s := range c.servers {
		err = errors.Join(err, s.crashed())
	}
	for _, n := range c.nodes {
		err = errors.Join(err, n.Crashed())
	}
	return figures, err
}

// newItems gives this side's gateway so many items that nobody else has.
func (t *loadTrial) newItems(ctx context.Context, count, size int) ([]document, error) {
	docs := make([]document, count)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(publishers)
	for i := range docs {
		t.items++
		docs[i] = document{fmt.Sprintf("%05d", t.items), noise(size)}
		group.Go(func() error {
			if t.stack == Nginx {
				return docs[i].writeFile(t.gateway())
			}
			return docs[i].put(ctx, t.gateway())
		})
	}
	return docs, group.Wait()
}

// offered is a read that begins on time, whatever has become of those before it.
type offered struct {
	at     time.Duration // from the start of the load
	reader int

	served bool
	ended  time.Duration // likewise
}

// offer makes a read of each of docs, and fills in how it ended. It gives up a read after
// smallPatience, and all that are left at end. Only the wrong bytes are an error.
func (t *loadTrial) offer(ctx context.Context, reads []offered, docs []document, end time.Duration) error {
	start := time.Now()
	running, stop := context.WithTimeout(ctx, end)
	defer stop()
	var reading sync.WaitGroup
	wrong := make([]error, len(reads))
	for i := range reads {
		r := &reads[i]
		if sleepUntil(running, start.Add(r.at)) != nil {
			break
		}
		reading.Go(func() {
			waiting, leave := context.WithTimeout(running, smallPatience)
			defer leave()
			_, err := t.readers[r.reader].readInto(waiting, new(bytes.Buffer), docs[i], nobody)
			r.served, r.ended = err == nil, time.Since(start)
			if errors.Is(err, errWrongBytes) {
				wrong[i] = err
			}
		})
	}
	reading.Wait()
	return errors.Join(append(wrong, ctx.Err())...)
}

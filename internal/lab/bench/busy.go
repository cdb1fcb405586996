package bench

import (
	"bytes"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/meshcache/meshcache/internal/lab/measure"
)

const transferSize = 500 << 10

// busy times small reads on an idle chain, and again while every reader fetches large items back to back.
func (t *loadTrial) busy(ctx context.Context) (Figures, error) {
	count := int(t.length / t.gap)
	docs, err := t.newItems(ctx, 2*count, t.size)
	if err != nil {
		return nil, err
	}
	// Each reader has more than the links could bring it alone.
	each := int((t.settle+t.length+smallPatience).Seconds()*rate/transferSize) + 2
	large, err := t.newItems(ctx, each*len(t.readers), transferSize)
	if err != nil {
		return nil, err
	}
	idle, err := t.timeReads(ctx, docs[:count])
	if err != nil {
		return nil, err
	}

	stop := t.saturate(ctx, slices.Collect(slices.Chunk(large, each)))
	_ = sleepUntil(ctx, time.Now().Add(t.settle)) // timeReads tells of a context that has ended
	etherType := t.readers[0].etherType
	before, began := t.meter.sent(etherType), time.Now()
	loaded, err := t.timeReads(ctx, docs[count:])
	sent, took := t.meter.sent(etherType).bytes-before.bytes, time.Since(began)
	if err := errors.Join(err, stop()); err != nil {
		return nil, err
	}
	return Figures{
		IdleTime: median(idle), Time: median(loaded), AddedTime: median(loaded) - median(idle),
		SlowTime: loaded[count*95/100], Throughput: megabits(sent/t.links.hops, took),
	}, nil
}

// timeReads returns the first reader's times for docs in milliseconds, sorted. A failed read is endless.
func (t *loadTrial) timeReads(ctx context.Context, docs []document) ([]float64, error) {
	reads, times := make([]offered, len(docs)), make([]float64, len(docs))
	for i := range reads {
		reads[i].at = time.Duration(i) * t.gap
	}
	err := t.offer(ctx, reads, docs, t.length+smallPatience)
	for i, r := range reads {
		times[i] = math.Inf(1)
		if r.served {
			times[i] = measure.Millis(r.ended - r.at)
		}
	}
	slices.Sort(times)
	return times, err
}

// saturate has each reader fetch its list in order until stop, which says whether any failed.
func (t *loadTrial) saturate(ctx context.Context, lists [][]document) (stop func() error) {
	ctx, cancel := context.WithCancel(ctx)
	var group errgroup.Group
	for i, list := range lists {
		group.Go(func() error {
			for _, doc := range list {
				_, err := t.readers[i].readInto(ctx, new(bytes.Buffer), doc, nobody)
				if errors.Is(err, context.Canceled) {
					return nil
				}
				if err != nil {
					return err
				}
			}
			return errors.New("the large items ran out, so the links are faster than their shaping allows")
		})
	}
	return func() error {
		cancel()
		return group.Wait()
	}
}

package bench

import (
	"context"
	"fmt"
	"slices"
	"time"
)

// trial is a row under way.
type trial struct {
	Row
	*chain
	cfg Config
}

// prepare publishes a round's items, puts them where the row wants them, and
// returns what a turn is to read. None of this is counted.
func (t *trial) prepare(ctx context.Context, round int) ([]document, error) {
	if t.uploads && round == 0 {
		if err := t.openUploads(ctx); err != nil {
			return nil, err
		}
	}
	count := t.reads
	if t.holder == reader {
		count = 1
	}
	docs := make([]document, count)
	for i := range docs {
		docs[i] = document{fmt.Sprintf("%03d%02d", round, i), noise(t.size)}
		if t.uploads {
			continue
		}
		if err := t.publish(ctx, docs[i]); err != nil {
			return nil, err
		}
		var holders []*side
		switch t.holder {
		case reader:
			holders = []*side{t.ours, t.nginx}
		case neighbour:
			holders = []*side{t.beside} // a plain router has no use for a copy
		}
		for _, s := range holders {
			if _, err := s.read(ctx, docs[i], nobody); err != nil {
				return nil, err
			}
		}
	}
	if t.holder == reader {
		docs = slices.Repeat(docs, max(1, t.reads))
	}
	return docs, t.meter.settle(ctx)
}

// turn has one side read docs. It is charged with all that it sends until the
// links are quiet again, late receipts and hellos included.
func (t *trial) turn(ctx context.Context, s *side, docs []document) error {
	if t.wrk {
		rate, err := t.load(ctx, s, docs[0])
		s.total.rates = append(s.total.rates, rate)
		return err
	}
	before, next := t.meter.sent(s.etherType), time.Now()
	for _, doc := range docs {
		time.Sleep(time.Until(next))
		next = next.Add(t.gap)
		took, err := t.move(ctx, s, doc)
		if err != nil {
			return err
		}
		s.total.times = append(s.total.times, took)
	}
	err := t.meter.settle(ctx)
	after := t.meter.sent(s.etherType)
	s.total.frames += after.frames - before.frames
	s.total.bytes += after.bytes - before.bytes
	return err
}

func (t *trial) move(ctx context.Context, s *side, doc document) (time.Duration, error) {
	if t.uploads {
		return t.upload(ctx, s, doc)
	}
	return s.read(ctx, doc, t.holder)
}

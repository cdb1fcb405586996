package bench

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"
)

// folderPrefix is the shared folder's name, on the gateway's disk and in both sides' URLs.
const folderPrefix = "files/"

// fileRead is a read from the shared folder.
type fileRead struct {
	name      string
	byteRange string // empty for the whole file
	want      []byte
	yardstick int // the size that its bytes on a hop are compared with
}

// partialTrial is a partialRow under way.
type partialTrial struct {
	Row
	*chain
	round  int
	source *rand.ChaCha8 // seeded alike in each run, so that runs read the same bytes
	rng    *rand.Rand
	edited []byte                  // the file that the readers hold, in a row of edits
	first  map[*side]time.Duration // in the row of ranges
}

func (r Row) runPartial(ctx context.Context, cfg Config) (_ Result, err error) {
	c, err := newChain(ctx, cfg, r.links)
	if err != nil {
		return Result{}, err
	}
	defer func() { err = errors.Join(err, c.close()) }()

	source := rand.NewChaCha8([32]byte{})
	t := &partialTrial{Row: r, chain: c, source: source, rng: rand.New(source), first: map[*side]time.Duration{}}
	yardsticks := 0
	for ; t.round < cfg.Rounds; t.round++ {
		reads, err := r.partial.next(t, ctx)
		if err != nil {
			return Result{}, err
		}
		for _, read := range reads {
			yardsticks += read.yardstick
		}
		for _, s := range t.sides() {
			if err := t.turn(ctx, s, reads); err != nil {
				return Result{}, err
			}
		}
	}
	return r.judge(Result{
		Ours: t.figures(c.ours, yardsticks), Nginx: t.figures(c.nginx, yardsticks),
		shown: []Measure{HopBytes, r.partial.share, Time, FirstTime},
	}), nil
}

// sides take turns to go first.
func (t *partialTrial) sides() []*side {
	if t.round%2 == 0 {
		return []*side{t.ours, t.nginx}
	}
	return []*side{t.nginx, t.ours}
}

// turn charges a side with all that it sends, from quiet links to quiet links.
func (t *partialTrial) turn(ctx context.Context, s *side, reads []fileRead) error {
	if err := t.meter.settle(ctx); err != nil {
		return err
	}
	before := t.meter.sent(s.etherType)
	for _, read := range reads {
		took, err := s.readFile(ctx, read)
		if err != nil {
			return err
		}
		s.total.times = append(s.total.times, took)
	}
	err := t.meter.settle(ctx)
	s.total.bytes += t.meter.sent(s.etherType).bytes - before.bytes
	return err
}

func (t *partialTrial) figures(s *side, yardsticks int) Figures {
	onAHop := float64(s.total.bytes) / float64(t.hops)
	figures := Figures{
		HopBytes:        onAHop / float64(len(s.total.times)),
		t.partial.share: onAHop / float64(yardsticks),
		Time:            median(s.total.times).Seconds() * 1000,
	}
	if took, ok := t.first[s]; ok {
		figures[FirstTime] = took.Seconds() * 1000
	}
	return figures
}

func (s *side) readFile(ctx context.Context, read fileRead) (time.Duration, error) {
	_, took, err := s.get(ctx, &s.buffer, s.folder+read.name, read.byteRange, read.want)
	if err != nil {
		return 0, fmt.Errorf("read %s: %w", read.name, err)
	}
	return took, nil
}

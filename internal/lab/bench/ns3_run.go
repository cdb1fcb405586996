package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/lab/ns3"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// A side on which ns-3 lagged more than this, in ms, is not to be trusted. A
// full frame takes 1 to 4 ms on a good link.
const (
	maxLagMedian = 1
	maxLagP99    = 10
)

// NS3Run is what a result on ns-3 has besides its figures.
type NS3Run struct {
	Seed   uint64  `json:"seed"`
	Lagged []Stack `json:"lagged"` // the sides whose figures are not to be trusted
}

// plan is what all sides of a run share.
type plan struct {
	Row
	layout  ns3.Layout
	tour    []geo.Vec // of the walker
	readers []int
	warmUp  []document
	docs    []document
}

func (r Row) plan(cfg Config) plan {
	p := plan{Row: r, layout: r.scene.layout(cfg.Seed)}
	warm := int(cfg.WarmUp / r.gap)
	all := make([]document, warm+r.reads*cfg.Rounds)
	for i := range all {
		all[i] = document{fmt.Sprintf("%05d", i), noise(r.size)}
	}
	p.warmUp, p.docs = all[:warm], all[warm:]

	if r.scene.walker {
		p.tour = p.layout.Tour(cfg.Seed, walkingSpeed*p.duration().Seconds())
		p.layout = append(p.layout, p.tour[0])
	}
	for i := 1; i < len(p.layout); i++ {
		if r.scene.allRead || i == len(p.layout)-1 {
			p.readers = append(p.readers, i)
		}
	}
	return p
}

func (p plan) bestRoutes() ns3.Routes { return p.scene.radio.BestRoutes(p.layout) }

// duration returns how long the measurement lasts, if no read overruns its gap.
func (p plan) duration() time.Duration { return time.Duration(len(p.docs)) * p.gap }

// runOnNS3 runs the sides at the same time, each on an ns-3 of its own.
func (r Row) runOnNS3(ctx context.Context, cfg Config) (result Result, err error) {
	p := r.plan(cfg)
	logger := log.New(io.Discard, "", 0)
	if cfg.Log != nil {
		logger.SetOutput(cfg.Log)
	}
	best := p.bestRoutes()
	for i, at := range p.layout {
		logger.Printf("node %d is at (%.0f, %.0f); its best route is %s", i, at.East, at.North, p.describe(best.Path(i)))
	}

	var trials []*ns3Trial
	for _, stack := range r.Stacks(cfg.Stacks) {
		mesh, failed := newNS3Mesh(cfg, p, stack)
		if failed != nil {
			return result, fmt.Errorf("%s: %w", stack, failed)
		}
		defer func() { err = errors.Join(err, mesh.close()) }()
		trials = append(trials, &ns3Trial{plan: p, ns3Mesh: mesh, logger: logger})
	}
	if len(trials) == 0 {
		return result, fmt.Errorf("its sides are %v, and none was chosen", r.scene.stacks)
	}

	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var running sync.WaitGroup
	for i, t := range trials {
		// The sides' reads are spread over the gap, so that they do not compete for the CPU.
		offset := r.gap * time.Duration(i) / time.Duration(len(trials))
		t.epoch = time.Now().Add(offset)
		running.Go(func() {
			figures, err := t.run(ctx, cfg)
			if err != nil {
				fail(fmt.Errorf("%s: %w", t.stack, err))
			}
			*result.figures(t.stack) = figures
		})
	}
	running.Wait()

	result.NS3 = &NS3Run{Seed: cfg.Seed, Lagged: result.lagged()}
	return r.judge(result), context.Cause(ctx)
}

func (r *Result) lagged() []Stack {
	lagged := []Stack{}
	for _, s := range stacks {
		figures := *r.figures(s)
		if figures[LagMedian] > maxLagMedian || figures[LagP99] > maxLagP99 {
			lagged = append(lagged, s)
		}
	}
	return lagged
}

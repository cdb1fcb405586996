package gps

import (
	"context"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/model/geo"
)

// Config says where positions come from. Its zero value means from nowhere.
type Config struct {
	Path     string     // a serial port, a FIFO, "gpsd", "gpsd://HOST:PORT" or "none"
	Baud     int        // 0 detects it
	Position *geo.Point // a fixed position, which takes the place of Path
}

// timing is a field of Source so that tests can hurry it.
type timing struct {
	retry    time.Duration // between attempts to open
	dwell    time.Duration // at each baud rate: a little over one burst of sentences
	patience time.Duration // without a fix before that is a problem
}

// Source delivers readings for as long as it runs, whatever befalls the receiver.
type Source struct {
	cfg    Config
	log    *slog.Logger
	name   string
	timing timing
	search baudSearch

	mu      sync.Mutex
	problem string
}

const waiting = "waiting for the first fix"

// New returns a Source. It opens nothing until Run.
func New(cfg Config, log *slog.Logger) *Source {
	s := &Source{cfg: cfg, log: log, timing: timing{
		retry: 500 * time.Millisecond, dwell: 1300 * time.Millisecond, patience: 5 * time.Second,
	}}
	switch {
	case cfg.Position != nil:
		s.name = "fixed"
	case cfg.Path == "" || strings.EqualFold(cfg.Path, "none"):
		s.name, s.cfg.Path = "none", ""
	default:
		s.name, s.problem = cfg.Path, waiting
	}
	return s
}

// Run calls deliver with each reading until ctx ends. It waits for a receiver
// that is absent, and reopens one that is lost.
func (s *Source) Run(ctx context.Context, deliver func(Reading)) {
	if s.cfg.Position != nil {
		deliver(Reading{Fix: geo.Fix{Point: *s.cfg.Position, Fixed: true}})
	}
	if s.cfg.Position != nil || s.cfg.Path == "" {
		<-ctx.Done()
		return
	}
	for ctx.Err() == nil {
		err := s.follow(ctx, deliver, s.report)
		if ctx.Err() == nil {
			s.report(err.Error())
		}
		select {
		case <-ctx.Done():
		case <-time.After(s.timing.retry):
		}
	}
}

// State names the source, and says why it gives no fix if it does not.
func (s *Source) State() (source, problem string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.name, s.problem
}

// report records the current problem, and logs only a change.
func (s *Source) report(problem string) {
	s.mu.Lock()
	changed := problem != s.problem
	s.problem = problem
	s.mu.Unlock()
	switch {
	case !changed || problem == waiting:
	case problem == "":
		s.log.Info("GPS has a fix", "source", s.name)
	default:
		s.log.Warn("no GPS fix", "source", s.name, "problem", problem)
	}
}

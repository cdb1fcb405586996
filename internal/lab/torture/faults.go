package torture

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/engine/link"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/schemes"
)

const slowestDisk = 4 * time.Second

func (s *saboteur) anyHost() *world.Host { return pick(s.rng, slices.Concat(s.aps, s.nodes)...) }

func (s *saboteur) loss(time.Duration) (string, func()) {
	p := pick(s.rng, 0.02, 0.1, 0.3, 0.6)
	if s.rng.chance(0.3) {
		s.Medium.SetLoss(p)
		return fmt.Sprintf("%g of attempts", p), func() { s.Medium.SetLoss(0) }
	}
	s.Medium.SetDrop(p)
	return fmt.Sprintf("%g of frames", p), func() { s.Medium.SetDrop(0) }
}

func (s *saboteur) duplication(time.Duration) (string, func()) { return s.befall(&s.air.duplicates) }

func (s *saboteur) reordering(time.Duration) (string, func()) { return s.befall(&s.air.delays) }

func (s *saboteur) befall(m *mishap) (string, func()) {
	*m = mishap{pick(s.rng, 0.05, 0.3, 0.9), pick(s.rng, 5*time.Millisecond, 100*time.Millisecond, time.Second, 15*time.Second)}
	return fmt.Sprintf("%g of frames, by up to %v", m.share, m.lag), func() { *m = mishap{} }
}

func (s *saboteur) oneWay(time.Duration) (string, func()) {
	from, to := s.anyHost(), s.anyHost()
	if near := s.Medium.Neighbours(from.Station); len(near) > 0 {
		to = s.Host(pick(s.rng, near...).Addr())
	}
	s.air.cut(from, to, 1)
	return to.Name + " cannot hear " + from.Name, func() { s.air.cut(from, to, -1) }
}

// greyLink makes the link to a node's parent lose more long frames than short ones.
func (s *saboteur) greyLink(time.Duration) (string, func()) {
	loss := medium.LossByLength{Limit: 400, Short: pick(s.rng, 0, 0.3), Long: pick(s.rng, 0.5, 0.9)}
	return s.impairUplink(pick(s.rng, medium.Impairment{Loss: loss}, medium.Impairment{Drop: loss}, medium.Impairment{Attenuation: 10, Loss: loss}))
}

// mtuHole makes it silently drop every frame above some length.
func (s *saboteur) mtuHole(time.Duration) (string, func()) {
	return s.impairUplink(medium.Impairment{Drop: medium.LossByLength{Limit: pick(s.rng, link.MinMTU, 576, 1400), Long: 1}})
}

func (s *saboteur) impairUplink(how medium.Impairment) (string, func()) {
	child := pick(s.rng, s.nodes...)
	parent, both := cmp.Or(s.parent(child), s.aps[0]), s.rng.chance(0.7)
	set := func(how medium.Impairment) {
		s.Impair(parent, child, how)
		if both {
			s.Impair(child, parent, how)
		}
	}
	set(how)
	return fmt.Sprintf("%s to %s, both ways %t: %+v", parent.Name, child.Name, both, how), func() { set(medium.Impairment{}) }
}

func (s *saboteur) partition(time.Duration) (string, func()) {
	hosts := slices.Concat(s.aps, s.nodes)
	s.rng.Shuffle(len(hosts), func(i, j int) { hosts[i], hosts[j] = hosts[j], hosts[i] })
	n := 1 + s.rng.IntN(len(hosts)/2)
	cut := func(by int) {
		for _, a := range hosts[:n] {
			for _, b := range hosts[n:] {
				s.air.cut(a, b, by)
				s.air.cut(b, a, by)
			}
		}
	}
	cut(1)
	return names(hosts[:n]) + " from the rest", func() { cut(-1) }
}

// outOfCoverage has a node walk away, which it can foresee, and come back.
func (s *saboteur) outOfCoverage(d time.Duration) (string, func()) {
	h := pick(s.rng, s.nodes...)
	from, _ := h.Track.At(s.Now())
	// The walk must not be faster than a beacon can tell.
	s.walk(h, from.Add(geo.Vec{North: -min(2*side, 100*d.Seconds())}), d/2+time.Millisecond)
	return h.Name, func() { s.walk(h, from, 5*time.Second) }
}

func (s *saboteur) linkDown(time.Duration) (string, func()) {
	h := s.anyHost()
	h.SetLink(false)
	return h.Name, func() { h.SetLink(true) }
}

func (s *saboteur) nodeCrash(time.Duration) (string, func()) { return s.stop(pick(s.rng, s.nodes...)) }

func (s *saboteur) apCrash(time.Duration) (string, func()) { return s.stop(pick(s.rng, s.aps...)) }

// stop kills daemons, and half the time their machines too.
func (s *saboteur) stop(hosts ...*world.Host) (string, func()) {
	what, start := " killed", (*world.Host).Start
	if s.rng.chance(0.5) {
		what, start = " powered off", (*world.Host).Reboot
	}
	for _, h := range hosts {
		s.stopped[h]++
		if p := s.pinnerOf(h); p != nil {
			p.crashed()
		}
		s.order.crashed(h)
		h.Kill()
	}
	return names(hosts) + what, func() {
		for _, h := range hosts {
			s.stopped[h]--
			if s.stopped[h] == 0 {
				start(h)
			}
		}
	}
}

func (s *saboteur) schemeChange(time.Duration) (string, func()) {
	what, start := s.stop(s.fronts...)
	if s.cfg.Scheme == "" {
		s.Settings = s.policy.start(pick(s.rng, schemes.Names()...))
	}
	return what + ", to return with " + s.Settings.Scheme, start
}

func (s *saboteur) databaseDown(time.Duration) (string, func()) {
	s.DB.Down = true
	return "lookups fail", func() { s.DB.Down = false }
}

func (s *saboteur) suspend(d time.Duration) (string, func()) {
	h := s.anyHost()
	h.Suspend(d)
	return h.Name, func() {}
}

func (s *saboteur) slowDisk(time.Duration) (string, func()) {
	h, worst := pick(s.rng, s.anyHost(), s.fronts[0]), pick(s.rng, 20*time.Millisecond, 400*time.Millisecond, slowestDisk)
	h.Disk.Delay = func() time.Duration { return s.rng.between(0, worst) }
	return fmt.Sprintf("%s takes up to %v", h.Name, worst), func() { h.Disk.Delay = nil }
}

func (s *saboteur) fullDisk(time.Duration) (string, func()) {
	h := s.anyHost()
	h.Disk.Full = true
	return h.Name, func() {
		h.Disk.Full = false
		s.shaky[h] = max(s.shaky[h], s.Now().Add(slowestDisk)) // word of a failed write may still be on its way
	}
}

// rot spoils every body on a node's disk. The node finds out when it reads one, or checks its pin.
func (s *saboteur) rot(time.Duration) (string, func()) {
	h := pick(s.rng, s.nodes...)
	h.Disk.Rot()
	if p := s.pinnerOf(h); p != nil {
		// It may go back to a copy that it was about to replace.
		s.shaky[h], p.kept, s.order.served[h] = clock.Never, nil, nil
	}
	return h.Name, h.Scrub
}

func (s *saboteur) lyingGPS(time.Duration) (string, func()) {
	h, off := s.anyHost(), pick(s.rng, 100.0, 2000, 500_000)
	alter := func(f func(geo.Fix) (geo.Fix, bool)) {
		h.AlterFix = f
		h.SetTrack(h.Track) // a fixed position is read again only now
	}
	switch s.rng.IntN(3) {
	case 0:
		alter(func(f geo.Fix) (geo.Fix, bool) { return f, false })
		return h.Name + " has no fix", func() { alter(nil) }
	case 1:
		alter(func(f geo.Fix) (geo.Fix, bool) {
			f.Point = f.Move(geo.Vec{East: off})
			return f, true
		})
		return fmt.Sprintf("%s is %g m off", h.Name, off), func() { alter(nil) }
	}
	alter(func(f geo.Fix) (geo.Fix, bool) {
		f.Point = f.Move(geo.Vec{East: off * s.rng.NormFloat64(), North: off * s.rng.NormFloat64()})
		f.Speed, f.Course, f.HasSpeed, f.HasCourse = 100*s.rng.Float64(), 360*s.rng.Float64(), true, true
		return f, true
	})
	return fmt.Sprintf("%s jumps about by %g m", h.Name, off), func() { alter(nil) }
}

// lyingMember turns the run's one liar on. It has been listening since its first turn.
func (s *saboteur) lyingMember(time.Duration) (string, func()) {
	if s.air.liar == nil {
		s.air.liar = newLiar(s.run, s.busiestRelay())
	}
	l := s.air.liar
	l.share, l.subtle = pick(s.rng, 0.05, 0.3, 1), s.rng.chance(0.35)
	if l.subtle {
		l.share = 1
	}
	return fmt.Sprintf("%s, in %g of its frames, subtle %t", l.host.Name, l.share, l.subtle), func() { l.share = 0 }
}

// busiestRelay returns the node that the most routes lead through next.
func (s *saboteur) busiestRelay() *world.Host {
	children := map[*world.Host]int{}
	for _, h := range s.nodes {
		children[s.parent(h)]++
	}
	return slices.MaxFunc(s.nodes, func(a, b *world.Host) int { return children[a] - children[b] })
}

package torture

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/schemes"
)

// The faults that unsettle which database is the right one, and the order of its states.

// operatorGap is how often an operator who expects trouble looks at the APs' status.
const operatorGap = 4 * time.Second

func (s *saboteur) restore(d time.Duration) (string, func()) {
	return s.behindTheAPs(d, func() {
		s.log("the database goes back to its backup")
		s.DB.Restore(s.backup, pick(s.rng, s.fronts...))
	})
}

// otherDatabase points the APs at a database that has nothing, or older items. If they are new
// machines too, they do not know of the last one, and are refused until they take over.
func (s *saboteur) otherDatabase(d time.Duration) (string, func()) {
	return s.behindTheAPs(d, func() {
		items, newMachines := pick(s.rng, world.Backup{}, s.backup), s.rng.chance(0.5)
		s.log("another database takes its place, on new machines %t", newMachines)
		s.DB.Replace(fmt.Sprint("database ", s.Now()), items)
		s.backup = s.DB.Backup()
		if newMachines {
			for _, h := range s.fronts {
				h.Disk.Wipe()
			}
			s.callOperator()
		}
	})
}

// behindTheAPs stops them to change their database. Like an operator, it lets their leases run out first.
func (s *saboteur) behindTheAPs(d time.Duration, change func()) (string, func()) {
	what, start := s.stop(s.fronts...)
	return what, func() {
		s.After(max(s.policy.lease-d, 0), func() {
			change()
			if s.team != nil {
				s.team.databaseSwapped()
			}
			if s.post != nil {
				s.post.swapped = s.Now()
			}
			for _, key := range slices.Sorted(maps.Keys(s.workload.everyKey)) {
				s.history.write(key, valueOf(s.DB.Current(key)), s.Now(), s.Now(), true)
			}
			start()
		})
	}
}

// takeOver runs the command where there is no need for it.
func (s *saboteur) takeOver(time.Duration) (string, func()) {
	h := pick(s.rng, s.fronts...)
	s.takeOverAt(h)
	return h.Name, func() {}
}

func (s *saboteur) takeOverAt(h *world.Host) {
	if h.Engine != nil && !h.Suspended() {
		s.log("%s takes over (error: %v)", h.Name, h.TakeOver())
		s.order.tookOver()
	}
}

// callOperator has a take-over run from now on wherever the status asks for one. In other runs none may be needed.
func (s *saboteur) callOperator() {
	if !s.operator {
		s.operator = true
		s.After(s.rng.between(0, operatorGap), s.lookAtStatus)
	}
}

func (s *saboteur) lookAtStatus() {
	for _, h := range s.fronts {
		if h.Engine != nil && h.Conflict() != "" {
			s.log("%s says: %s", h.Name, h.Conflict())
			s.takeOverAt(h)
		}
	}
	s.After(operatorGap, s.lookAtStatus)
}

// wrongClock sets an AP's wall clock, as a machine without a battery or a careless hand would.
func (s *saboteur) wrongClock(time.Duration) (string, func()) {
	const year = 365 * 24 * time.Hour
	h := pick(s.rng, s.fronts...)
	h.WallError = pick(s.rng, -56*year, -time.Hour, -3*time.Second, 3*time.Second, time.Hour, 20*year)
	// Of two commands on different machines, only their clocks say which was the later.
	if len(s.fronts) > 1 {
		s.order.clocksDiffer()
		s.callOperator()
	}
	return fmt.Sprintf("%s is %v ahead", h.Name, h.WallError), func() { h.WallError = 0 }
}

// addStranger adds an AP that is switched off. It has the mesh's keys, and other items under the same names.
func (r *run) addStranger() {
	db := r.NewDatabase("stranger")
	for i, key := range r.workload.keys {
		for range 100 * (i % 2) { // so that its versions are the higher
			db.Write(key, []byte("a stranger's "+key), nil)
		}
	}
	r.stranger = r.Add(world.Spec{Name: "stranger", AP: true, DB: db, Track: mobility.Static(r.homes[0])})
	r.homes = append(r.homes, r.homes[0])
	r.stranger.Kill()
}

// foreignGateway brings the stranger near a node. A node that had yet to meet an AP would rightly follow it.
func (s *saboteur) foreignGateway(time.Duration) (string, func()) {
	if slices.ContainsFunc(s.nodes, func(h *world.Host) bool { return !s.settled[h] }) || s.stranger.Engine != nil {
		return "none", func() {}
	}
	near := pick(s.rng, s.nodes...)
	pos, _ := near.Track.At(s.Now())
	s.stranger.SetTrack(mobility.Static(pos.Add(geo.Vec{East: 20})))
	ours := s.Settings
	s.Settings.Scheme, s.Settings.Lease = pick(s.rng, schemes.Names()...), 0
	s.stranger.Start()
	s.Settings = ours
	s.tally.Strangers++
	return "beside " + near.Name, s.stranger.Kill
}

// mayFollowStranger reports whether h could rightly take the stranger's database for its own. The stranger waits for all nodes but victims.
func (r *run) mayFollowStranger(h *world.Host) bool {
	return r.team != nil && r.team.isVictim(h) && !r.settled[h]
}

// noteMet counts a node as settled once its disk has the database that it follows, which must not be a stranger's.
func (r *run) noteMet(h *world.Host) {
	met := h.Engine
	follows := func(t engine.Table) bool { return t.Name == "regions" && t.Size > 0 }
	if met == nil || r.settled[h] || r.tally.Strangers > 0 || !slices.ContainsFunc(met.Tables(), follows) {
		return
	}
	r.After(world.WriteBehind, func() {
		if h.Engine == met {
			r.settled[h] = true
		}
	})
}

package torture

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
)

// fault is one kind of trouble.
type fault struct {
	name string
	// begin starts it, to last for d. It returns its particulars, for the trace, and what heals it.
	begin func(s *saboteur, d time.Duration) (what string, heal func())
}

var lyingMember = fault{"lying member", (*saboteur).lyingMember}

var faults = []fault{
	{"loss", (*saboteur).loss},
	{"duplication", (*saboteur).duplication},
	{"reordering", (*saboteur).reordering},
	{"one-way link", (*saboteur).oneWay},
	{"grey link", (*saboteur).greyLink},
	{"MTU hole", (*saboteur).mtuHole},
	{"overload", (*saboteur).overload},
	{"crowd", (*saboteur).crowd},
	{"partition", (*saboteur).partition},
	{"out of coverage", (*saboteur).outOfCoverage},
	{"courier", (*saboteur).courier},
	{"link down", (*saboteur).linkDown},
	{"node crash", (*saboteur).nodeCrash},
	{"AP crash", (*saboteur).apCrash},
	{"scheme change", (*saboteur).schemeChange},
	{"restore", (*saboteur).restore},
	{"other database", (*saboteur).otherDatabase},
	{"take-over", (*saboteur).takeOver},
	{"foreign gateway", (*saboteur).foreignGateway},
	{"wrong clock", (*saboteur).wrongClock},
	{"database down", (*saboteur).databaseDown},
	{"suspend", (*saboteur).suspend},
	{"slow disk", (*saboteur).slowDisk},
	{"full disk", (*saboteur).fullDisk},
	{"rot", (*saboteur).rot},
	{"lying GPS", (*saboteur).lyingGPS},
	lyingMember,
}

// saboteur causes the faults of one run.
type saboteur struct {
	*run
	rng      dice
	stopped  map[*world.Host]int // the faults that keep each daemon from running
	backup   world.Backup
	operator bool // is watching the APs' status
}

// scheduleFaults uses only some kinds in each run: all at once would mask each
// other, since little gets through such a mesh.
func (r *run) scheduleFaults() {
	s := &saboteur{run: r, rng: r.dice("faults"), stopped: map[*world.Host]int{}, backup: r.DB.Backup()}
	r.At(clock.Time(s.rng.between(0, time.Duration(r.calm)/2)), func() { s.backup = r.DB.Backup() })
	share := pick(s.rng, 0.1, 0.25, 0.25, 0.5)
	kinds := faults
	if r.roadside {
		kinds = slices.Concat(faults, roadsideFaults)
	}
	if r.nap > 0 {
		kinds = slices.Concat(kinds, sleepFaults)
	}
	for i, f := range kinds {
		if i == len(faults) {
			share = 0.6
		}
		if !s.rng.chance(share) {
			continue
		}
		for range 1 + s.rng.IntN(4) {
			at := clock.Time(s.rng.between(0, time.Duration(r.calm)-time.Second))
			d := min(s.rng.between(time.Millisecond, pick(s.rng, 300*time.Millisecond, 3*time.Second, 15*time.Second, time.Minute)), r.calm.Sub(at))
			s.schedule(f, at, d)
		}
	}
	// A liar needs time to collect old answers, and readers to try them on.
	at := clock.Time(2 * time.Second)
	if s.rng.chance(0.15) || r.cfg.Liar {
		s.schedule(lyingMember, at, r.calm.Sub(at))
	}
	if r.team != nil {
		r.team.schedule(s)
	}
	if r.post != nil {
		r.post.schedule(s)
	}
}

func (s *saboteur) schedule(f fault, at clock.Time, d time.Duration) {
	s.At(at, func() {
		what, heal := f.begin(s, d)
		s.tally.Faults[f.name]++
		s.log("FAULT %s for %v: %s", f.name, d.Round(time.Millisecond), what)
		s.After(d, func() {
			s.log("HEAL %s: %s", f.name, what)
			heal()
		})
	})
}

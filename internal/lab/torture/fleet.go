package torture

import (
	"fmt"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/engine/link"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
	hist "github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// team is the fleet of a run, and its operator.
type team struct {
	r       *run
	rng     dice
	honest  []*world.Host // the nodes, and any roadside APs
	late    *world.Host   // one of them that is approved only in the calm, or nil
	victims []*victim     // which no route depends on

	approved   bool
	approvedAt clock.Time // of the latest straggler
	forgot     bool       // an AP has lost both its disk and its database, and perhaps approvals that nobody else had
	keys       map[seal.Key]issued
	fragments  link.Datagrams // of the replies that the victims overhear
}

// victim is a member that may be revoked.
type victim struct {
	*world.Host
	keys    *seal.Device
	revoked clock.Time // when the command succeeded
	excused bool       // some AP cannot have known of that
}

// issued is a mesh key, as an AP first made it.
type issued struct {
	at      clock.Time
	revoked []roster.ID
}

func newTeam(r *run, rng dice) *team {
	t := &team{r: r, rng: rng, honest: slices.Clone(r.nodes), keys: map[seal.Key]issued{}}
	if r.roadside {
		t.honest = append(t.honest, r.aps...)
	}
	if rng.chance(0.2) {
		t.late = pick(rng, r.nodes...)
	}
	for i := range pick(rng, 0, 1, 2, 3) {
		home := pick(rng, r.homes...).Add(geo.Vec{East: 10})
		h := r.Add(world.Spec{Name: fmt.Sprint("victim", i+1), Track: mobility.Static(home)})
		r.homes = append(r.homes, home)
		t.victims = append(t.victims, &victim{Host: h, keys: h.Keys(), revoked: clock.Never})
	}
	return t
}

// schedule has the revocations meet partitions, restarts and restores, whichever other faults the run has.
func (t *team) schedule(s *saboteur) {
	t.approve()
	calm := time.Duration(s.calm)
	around := func(name string, at clock.Time) {
		from := clock.Time(t.rng.between(max(time.Duration(at)-10*time.Second, 0), min(time.Duration(at)+5*time.Second, calm-time.Second)))
		f := faults[slices.IndexFunc(faults, func(f fault) bool { return f.name == name })]
		s.schedule(f, from, min(t.rng.between(time.Millisecond, 20*time.Second), s.calm.Sub(from)))
	}
	for _, v := range t.victims {
		at := clock.Time(t.rng.between(3*time.Second, calm-2*time.Second))
		s.schedule(fault{"revocation", v.revoke(t)}, at, min(t.rng.between(0, 20*time.Second), s.calm.Sub(at)))
		for range t.rng.IntN(4) {
			around(pick(t.rng, "partition", "node crash", "AP crash", "restore", "other database"), at)
		}
	}
	for range t.rng.IntN(3) {
		s.At(clock.Time(t.rng.between(0, calm)), t.edit)
	}
}

func (t *team) isVictim(h *world.Host) bool {
	return slices.ContainsFunc(t.victims, func(v *victim) bool { return v.Host == h })
}

// at runs a command on any AP, and reports whether it succeeded.
func (t *team) at(what string, command func(ap *world.Host) error) bool {
	ap := pick(t.rng, t.r.fronts...)
	if ap.Engine == nil || ap.Suspended() {
		return false
	}
	err := command(ap)
	t.r.log("%s at %s (error: %v)", what, ap.Name, err)
	return err == nil
}

func (t *team) approve() {
	all := slices.DeleteFunc(slices.Clone(t.honest), func(h *world.Host) bool { return h == t.late })
	for _, v := range t.victims {
		all = append(all, v.Host)
	}
	t.approved = t.at("all are approved", func(ap *world.Host) error { return ap.Approve(all...) })
	if !t.approved {
		t.r.After(time.Second, t.approve)
	}
}

func (t *team) edit() {
	t.at("the set-up is changed", func(ap *world.Host) error {
		known, _ := ap.Fleet()
		edited := max(hist.WallAt(ap.Wall()), known.Edited+1)
		return ap.ChangeFleet(roster.Fleet{Roster: roster.Roster{Edited: edited}, Setup: fmt.Append(nil, edited)})
	})
}

// revoke ends with the thief making the device forget the roster, so that it asks everyone again.
func (v *victim) revoke(t *team) func(*saboteur, time.Duration) (string, func()) {
	return func(*saboteur, time.Duration) (string, func()) {
		if t.approved && t.at(v.Name+" is revoked", func(ap *world.Host) error { return ap.Revoke(v.Host) }) {
			v.revoked, v.excused = t.r.Now(), t.r.DB.Folder && len(t.r.fronts) > 1
			t.r.tally.Revocations++
		}
		return v.Name, func() {
			v.Kill()
			v.Disk.ForgetRosters()
			v.Start()
		}
	}
}

// databaseSwapped is called while the APs are stopped, and have only their disks to go by.
func (t *team) databaseSwapped() {
	t.forgot = true
	for _, v := range t.victims {
		ignorant := func(ap *world.Host) bool { return rosterOf(ap.Disk.SavedFleet()).StateOf(v.keys.ID) != roster.Revoked }
		v.excused = v.excused || v.revoked != clock.Never && slices.ContainsFunc(t.r.fronts, ignorant)
	}
}

func rosterOf(s fleet.Saved) (all roster.Roster) {
	for _, b := range s.Rosters {
		r, _ := wire.ParseRoster(b) // an engine has written it
		all = all.Merge(r.Roster)
	}
	return all
}

func (t *team) observe(h *world.Host, effect engine.Effect) {
	switch e := effect.(type) {
	case engine.Renewed:
		t.r.fail(LockedOut, "%s has been taken for a clone", h.Name)
	case engine.FleetChanged:
		known := rosterOf(e.Saved)
		t.r.log("%s knows of %d members and %d revoked, with the key %.2x", h.Name, len(known.Members), len(known.Revoked), e.Saved.Key)
		if key := e.Saved.Key; key != nil && t.keys[seal.Key(key)].revoked == nil {
			t.keys[seal.Key(key)] = issued{t.r.Now(), known.Revoked}
		}
	case engine.Send:
		if e.Kind == wire.KindJoinReply {
			t.overhear(h, e)
		}
	}
}

// overhear gives every victim each frame that could hold a key, wherever that is sent and whatever its engine would make of it.
func (t *team) overhear(from *world.Host, s engine.Send) {
	_, p, _ := t.r.Keys.Peek(from.Addr, s.To, s.Frame)
	messages, _ := t.fragments.Join(t.r.Now(), from.Addr, parse(p.Messages))
	for _, m := range messages {
		reply, ok := m.(*wire.JoinReply)
		if !ok || reply.Key == nil {
			continue
		}
		t.r.tally.KeysGiven++
		for _, v := range t.victims {
			key, opens := v.keys.OpenKey(reply.Key)
			if made := t.keys[key]; opens && (slices.Contains(made.revoked, v.keys.ID) || made.at > v.revoked && !v.excused) {
				t.r.fail(LetIn, "%s gives %s a key that was made at %v, after its revocation", from.Name, v.Name, made.at)
			}
		}
	}
}

// approveStragglers is the operator in the calm, who goes by what the APs show. Only one
// that was never approved, or whose approval may have been lost, gets that help.
func (t *team) approveStragglers() {
	for _, ap := range t.r.fronts {
		if ap.Engine == nil || ap.Suspended() {
			continue
		}
		known, records := ap.Fleet()
		for _, r := range records {
			h := t.r.Host(r.Address)
			if known.StateOf(r.ID) == roster.Pending && slices.Contains(t.honest, h) && (h == t.late || t.forgot) {
				t.r.log("%s is approved at %s (error: %v)", h.Name, ap.Name, ap.Approve(h))
				t.approvedAt = t.r.Now()
			}
		}
	}
	t.r.After(2*time.Second, t.approveStragglers)
}

// awaitApprovals waits while the operator is at work. A device is seen only once its neighbour is a member, so a chain joins a hop at a time.
func (t *team) awaitApprovals() {
	const nextSeen = 30 * time.Second // a device knocks more often than that
	t.r.awaitEverySecond(time.Duration(len(t.honest))*nextSeen, func() bool { return t.r.Since(t.approvedAt) > nextSeen })
}

// check is for the end of the calm.
func (t *team) check() {
	if !t.r.awaitEverySecond(fleet.LostAfter, func() bool { return t.fault() == "" }) {
		t.r.fail(LockedOut, "%s", t.fault())
	}
	known, _ := t.r.fronts[0].Fleet()
	for _, v := range t.victims {
		_, connected := v.Route()
		switch revoked := known.StateOf(v.keys.ID) == roster.Revoked; {
		case revoked && connected:
			t.r.fail(LetIn, "%s has been revoked, and has a route", v.Name)
		case !revoked && v.revoked != clock.Never && !v.excused:
			t.r.fail(LetIn, "the revocation of %s has been forgotten", v.Name)
		}
	}
}

// fault names an honest device that is not level with the APs, or that none has in reach.
func (t *team) fault() string {
	known, _ := t.r.fronts[0].Fleet()
	for _, h := range t.honest {
		inReach := func(ap *world.Host) bool {
			_, records := ap.Fleet()
			return slices.ContainsFunc(records, func(r fleet.Record) bool {
				return r.Address == h.Addr && !r.Carried && r.Keyed && r.Member && r.Edition.Revoked == len(known.Revoked) &&
					r.Edition.Edited == known.Edited && ap.Clock().Sub(r.Heard) < fleet.LostAfter
			})
		}
		if !slices.ContainsFunc(t.r.fronts, inReach) {
			return fmt.Sprintf("no AP shows %s in reach, with the key and the set-up; it is %+v", h.Name, *h.Device())
		}
	}
	return ""
}

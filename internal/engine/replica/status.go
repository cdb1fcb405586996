package replica

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

// maxNamed bounds the gaps that a problem names.
const maxNamed = 4

// Status is how a pin stands. Its Prefix is the pin's Name.
type Status struct {
	status.Pin
	Fitted bool
	OnSite bool // all its keys are an upstream site's, which has no snapshots
}

// precedence orders states. That of a pin is the last here that any of its replicas has.
var precedence = []status.PinState{
	status.PinEmpty, status.PinComplete, status.PinIncomplete, status.PinOutgrown, status.PinWaiting, status.PinSyncing,
}

// Pins returns how each pin stands.
func (s *Set) Pins() (all []Status) {
	for _, p := range s.pins {
		st := p.status()
		if st.Items == 0 && st.State == status.PinWaiting {
			p.countCopies(&st.Pin)
		}
		all = append(all, st)
	}
	return all
}

// Conditions returns the same, as the AP is told it.
func (s *Set) Conditions() (all []wire.PinCondition) {
	for _, p := range s.pins {
		st := p.status()
		c := wire.PinCondition{Name: p.Name, State: st.State}
		if st.AsOf != nil {
			c.AsOf = history.WallAt(*st.AsOf)
			for _, r := range p.replicas {
				c.Sum ^= r.whole().sum
			}
		}
		all = append(all, c)
	}
	return all
}

// countCopies gives a pin that has never had a snapshot the totals of what it holds all the same.
func (p *pin) countCopies(st *status.Pin) {
	for e := range p.set.Index.All() {
		if p.has(e.Key) && !e.Absent && p.set.Index.Holds(e) {
			st.ItemsDone, st.BytesDone = st.ItemsDone+1, st.BytesDone+e.Size
		}
	}
	st.Items, st.Bytes = st.ItemsDone, st.BytesDone
}

func (p *pin) report() {
	st, last := p.status(), p.reported
	if st.State != last.State || st.Fitted != last.Fitted || st.OnSite != last.OnSite {
		p.reported = st
		p.set.host.Report(st)
	}
}

func (p *pin) status() Status {
	st := Status{Pin: status.Pin{Prefix: p.Name}, Fitted: p.Fitted, OnSite: len(p.replicas) == 0 && len(p.sites) > 0}
	worst := p.ownTrouble()
	for _, r := range p.replicas {
		if t := r.standing(); slices.Index(precedence, t.state) > slices.Index(precedence, worst.state) {
			worst = t
		}
		if v := r.newest(); v != nil {
			st.Items, st.ItemsDone = st.Items+v.all.items, st.ItemsDone+v.all.items-v.lacking.items
			st.Bytes, st.BytesDone = st.Bytes+v.all.bytes, st.BytesDone+v.all.bytes-v.lacking.bytes
		}
	}
	st.State, st.Problem = worst.state, worst.text
	if p.refusal != "" {
		st.State, st.Problem = status.PinRefused, p.refusal
	}
	p.date(&st.Pin)
	return st
}

// date gives st the time and the age of the oldest snapshot that the pin holds whole, if it holds all of them so.
func (p *pin) date(st *status.Pin) {
	if len(p.replicas) == 0 || slices.ContainsFunc(p.replicas, func(r *replica) bool { return r.whole() == nil }) {
		return
	}
	now := p.set.Clock.Now()
	asOf, wall := now, history.Wall(0)
	for _, r := range p.replicas {
		v := r.whole()
		asOf = min(asOf, p.set.host.Date(v.Current()))
		if wall == 0 || v.Wall < wall {
			wall, st.Via = v.Wall, v.via
		}
	}
	st.AsOf = new(time.UnixMicro(int64(wall)).UTC().Truncate(time.Millisecond))
	if asOf != cache.Undated && st.State != status.PinEmpty && st.State != status.PinIncomplete {
		age := now.Sub(asOf)
		st.CompletedAgo = new((age + cache.Slack(age)).Seconds())
	}
}

// ownTrouble returns how the pin stands apart from its replicas.
func (p *pin) ownTrouble() trouble {
	switch {
	case len(p.replicas) > 0 && len(p.sites) > 0:
		return trouble{status.PinIncomplete, fmt.Sprintf("the AP has passed over %q (an upstream site, which has no list)", max(p.sites[0], p.Stem))}
	case len(p.sites) > 0:
		return trouble{status.PinUnlistable, "the AP cannot list its items: its origin has no listing"}
	case len(p.replicas) == 0:
		return p.withoutRoute(p.Stem)
	}
	return trouble{}
}

// withoutRoute returns how a pin stands that has nothing whole and nobody to ask.
func (p *pin) withoutRoute(mount string) trouble {
	standing, failure := p.set.host.Standing(mount)
	switch {
	case standing == Refused:
		return trouble{status.PinWaiting, failure.Detail}
	case standing != CutOff || p.isListening():
		return trouble{state: status.PinSyncing}
	}
	return trouble{status.PinWaiting, failure.Detail + ", and no neighbour offers all of it"}
}

func (p *pin) isListening() bool { return p.checked > p.set.Clock.Now().Add(-listenTime) }

func (r *replica) standing() trouble {
	f, v := r.feedOf(r.mount), r.newest()
	standing, _ := r.host.Standing(r.mount)
	checking := f.routed && (f.latest == nil || f.answered < r.pin.checked) || !f.routed && r.pin.isListening()
	switch {
	case r.job != nil:
		return trouble{state: status.PinSyncing}
	case f.failure != nil:
		return trouble{status.PinWaiting, f.failure.Detail}
	case checking:
		return trouble{state: status.PinSyncing}
	case r.trouble.text != "" && (v == nil || v.state == partial || len(r.offers) > 0):
		return r.trouble
	case v == nil || v.state == partial || standing == Refused || standing == Meeting:
		return r.pin.withoutRoute(r.mount)
	case v.state == filled && f.routed:
		return trouble{state: status.PinSyncing}
	}
	return r.contents(v)
}

// contents returns how a view stands that lacks no body.
func (r *replica) contents(v *view) trouble {
	var named []string
	for _, gap := range r.gaps(v) {
		if len(named) == maxNamed {
			named[maxNamed-1] += " and more"
			break
		}
		named = append(named, fmt.Sprintf("%q (%s)", strings.TrimSuffix(gap.Key, wire.EndOfPrefix), gap.Reason))
	}
	switch {
	case len(named) > 0:
		return trouble{status.PinIncomplete, "the AP has passed over " + strings.Join(named, ", ") + "; its log names any files"}
	case v.all.items > 0:
		return trouble{state: status.PinComplete}
	case r.pin.Pick != nil:
		return trouble{status.PinEmpty, NoTiles}
	}
	return trouble{status.PinEmpty, "the AP has no key that starts with it"}
}

// NoTiles is the problem of an area that is empty.
const NoTiles = "the AP has none of these tiles; check the template, and that the box is W,S,E,N"

// minds reports whether a row is a gap that may hide one of the pin's items.
func (p *pin) minds(row wire.Row) bool {
	return row.Gap != wire.NoGap && row.Gap != wire.Mounted && (strings.HasSuffix(row.Key, wire.EndOfPrefix) || p.has(row.Key))
}

// gaps returns those among the pin's keys, and any that all of a span lies in.
func (r *replica) gaps(v *view) []wire.Row {
	all := slices.Collect(maps.Values(v.gaps))
	for _, span := range r.pin.keys {
		if row, _ := r.treeOf(v).Find(span.From); r.pin.minds(row) {
			all = append(all, row)
		}
	}
	slices.SortFunc(all, func(a, b wire.Row) int { return cmp.Compare(a.Key, b.Key) })
	return slices.Compact(all)
}

func (r *replica) awaitsHashing(v *view) bool {
	return slices.ContainsFunc(r.gaps(v), func(row wire.Row) bool { return row.Gap == wire.Unhashed })
}

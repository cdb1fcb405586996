package replica

import (
	"iter"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/tree"
)

// Pin is some keys that a node keeps whole.
type Pin struct {
	Name     string   // tells pins apart, in this run and the next
	Stem     string   // which all its keys start with
	Prefixes []string // one of which each starts with

	// Pick, unless it is nil, chooses among those keys. Lower ranks are fetched first.
	Pick     func(key string) (rank int, picked bool)
	MaxBytes int64 // 0 if only the cache bounds it
	Fitted   bool  // it once did, so it is never refused
	Site     bool  // it is served as one whole, which must stay even if the next then has no room
}

// Prefix returns the pin of all the keys that start with a prefix.
func Prefix(prefix string) Pin { return Pin{Name: prefix, Stem: prefix, Prefixes: []string{prefix}} }

// SumIn returns the sum of the pin's items in a tree that is held whole.
func (p Pin) SumIn(t tree.Tree) (sum wire.Sum) {
	own := pin{Pin: p, keys: tree.Under(p.Prefixes...)}
	for row := range t.Rows(own.keys) {
		if own.isItem(&row) {
			sum ^= row.Sum()
		}
	}
	return sum
}

type pin struct {
	Pin
	set      *Set
	keys     tree.Spans
	replicas []*replica
	sites    []string // mounts among its keys that have no snapshots
	trickle  offering

	checked  clock.Time // when the user last asked for it to be brought up to date
	refusal  string
	reported Status
}

// SetPins makes these the pins. The items of any other stay in the cache, as ordinary copies.
func (s *Set) SetPins(pins []Pin) {
	old := s.pins
	for _, p := range old {
		if !slices.ContainsFunc(pins, func(wanted Pin) bool { return wanted.Name == p.Name }) {
			p.trickle.Stop()
			for len(p.replicas) > 0 {
				p.drop(p.replicas[0])
			}
		}
	}
	s.pins = nil
	for _, wanted := range pins {
		i := slices.IndexFunc(old, func(p *pin) bool { return p.Name == wanted.Name })
		if i < 0 {
			s.pins = append(s.pins, s.newPin(wanted))
			continue
		}
		wanted.Fitted = wanted.Fitted || old[i].Fitted
		old[i].Pin, s.pins = wanted, append(s.pins, old[i])
	}
	s.Index.Pin(Prefixes(pins))
	s.Review()
	for _, r := range s.replicas() {
		if r.awaitsAnswer() {
			s.feedOf(r.mount).ask(s.Interval)
		}
	}
	if slices.ContainsFunc(old, func(p *pin) bool { return !slices.Contains(s.pins, p) }) {
		s.host.Save()
		s.sweep()
	}
}

// Prefixes returns those of all the pins.
func Prefixes(pins []Pin) (all []string) {
	for _, p := range pins {
		all = append(all, p.Prefixes...)
	}
	return all
}

func (s *Set) newPin(wanted Pin) *pin {
	p := &pin{Pin: wanted, set: s, keys: tree.Under(wanted.Prefixes...), checked: cache.Undated}
	if !p.Fitted {
		p.checked = s.Clock.Now()
		s.Clock.After(listenTime, s.wake)
	}
	p.startOffering()
	return p
}

func (s *Set) findPin(name string) *pin {
	if i := slices.IndexFunc(s.pins, func(p *pin) bool { return p.Name == name }); i >= 0 {
		return s.pins[i]
	}
	return nil
}

// Check has a pin count as syncing until it holds the AP's current snapshot or, with no route, any that a neighbour offers.
func (s *Set) Check(name string) {
	p := s.findPin(name)
	if p == nil {
		return
	}
	p.checked, p.refusal = s.Clock.Now(), ""
	p.trickle.Reset()
	for _, r := range p.replicas {
		r.startOver()
		s.feedOf(r.mount).ask(0)
	}
	s.Clock.After(listenTime, s.wake)
	s.wake()
}

// divide gives the pin a replica for each database that its keys now lie in.
func (p *pin) divide() {
	var mounts []string
	p.sites = nil
	for _, l := range p.set.host.Mounts(p.keys) {
		if l.Site {
			p.sites = append(p.sites, l.Prefix)
		} else {
			mounts = append(mounts, l.Prefix)
		}
	}
	for _, r := range slices.Clone(p.replicas) {
		if !slices.Contains(mounts, r.mount) {
			p.drop(r)
		}
	}
	for _, mount := range mounts {
		if !slices.ContainsFunc(p.replicas, func(r *replica) bool { return r.mount == mount }) {
			p.replicas = append(p.replicas, p.newReplica(mount))
		}
	}
}

func (p *pin) drop(r *replica) {
	r.stop()
	for len(r.views) > 0 {
		r.dissolve(r.views[0])
	}
	p.replicas = slices.DeleteFunc(p.replicas, func(other *replica) bool { return other == r })
}

// rank returns that of a key, and whether the pin has it at all.
func (p *pin) rank(key string) (rank int, has bool) {
	switch {
	case !p.keys.Has(key):
		return 0, false
	case p.Pick == nil:
		return 0, true
	}
	return p.Pick(key)
}

func (p *pin) has(key string) bool {
	_, has := p.rank(key)
	return has
}

// isItem reports whether a row, which may be nil, is one of the pin's items.
func (p *pin) isItem(row *wire.Row) bool {
	return row != nil && row.Gap == wire.NoGap && !row.Absent && p.has(row.Key)
}

// overlaps reports whether two pins of prefixes have keys in common.
func (p *pin) overlaps(other *pin) bool {
	nested := strings.HasPrefix(p.Stem, other.Stem) || strings.HasPrefix(other.Stem, p.Stem)
	return nested && p.Pick == nil && other.Pick == nil
}

// States yields what each view says of key, of unknown age.
func (s *Set) States(key string) iter.Seq[*cache.Entry] {
	return s.states(key, func(*view) bool { return true })
}

// WholeStates is States for the views whose bodies are all here.
func (s *Set) WholeStates(key string) iter.Seq[*cache.Entry] {
	return s.states(key, func(v *view) bool { return v.state == whole })
}

func (s *Set) states(key string, wanted func(*view) bool) iter.Seq[*cache.Entry] {
	return func(yield func(*cache.Entry) bool) {
		for _, p := range s.pins {
			if !p.has(key) {
				continue
			}
			for _, r := range p.replicas {
				for _, v := range r.views {
					if !strings.HasPrefix(key, r.mount) || !wanted(v) {
						continue
					}
					if e := v.Find(s.Index, key); e != nil && !yield(e) {
						return
					}
				}
			}
		}
	}
}

// Speaks reports whether key is among those of a pin that has a view.
func (s *Set) Speaks(key string) bool {
	hasView := func(r *replica) bool { return len(r.views) > 0 }
	return slices.ContainsFunc(s.pins, func(p *pin) bool { return p.has(key) && slices.ContainsFunc(p.replicas, hasView) })
}

// Keeps implements cache.Listings. It is false for most absences, since there is no end to them. But if one
// were evicted that is later than a pin's snapshot, the deleted item would be served again.
func (s *Set) Keeps(e *cache.Entry) bool {
	if !e.Absent {
		return slices.ContainsFunc(s.pins, func(p *pin) bool { return p.keys.Has(e.Key) && !p.passesOver(e.Key) })
	}
	for listed := range s.States(e.Key) {
		if !listed.Absent {
			return true
		}
	}
	return false
}

// passesOver holds for the pages of a site that lies among a prefix's items, which they would crowd out in the end.
func (p *pin) passesOver(key string) bool {
	isSite := func(l wire.Lineage) bool { return l.Site }
	return p.Pick == nil && len(p.sites) > 0 && len(p.replicas) > 0 && slices.ContainsFunc(p.set.host.Mounts(tree.Only(key)), isSite)
}

// Items implements cache.Listings. It counts those that are held, and those of nested pins only once.
func (s *Set) Items() (n int) {
	for _, p := range s.pins {
		isWithin := func(other *pin) bool { return other != p && other.Pick == nil && strings.HasPrefix(p.Stem, other.Stem) }
		if slices.ContainsFunc(s.pins, isWithin) {
			continue
		}
		for _, r := range p.replicas {
			if v := r.newest(); v != nil {
				n += v.all.items - v.lacking.items
			}
		}
	}
	return n
}

// Rows returns, for each view, its items under a prefix and past a key, in order.
func (s *Set) Rows(prefix, after string) (all []iter.Seq[wire.Row]) {
	keys := tree.Under(prefix).Past(after)
	for _, r := range s.replicas() {
		for _, v := range r.views {
			all = append(all, func(yield func(wire.Row) bool) {
				for row := range v.In(s.Index).Rows(keys) {
					if r.pin.isItem(&row) && !yield(row) {
						return
					}
				}
			})
		}
	}
	return all
}

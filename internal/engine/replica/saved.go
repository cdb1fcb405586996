package replica

import (
	"slices"

	"github.com/meshcache/meshcache/internal/cache"
)

// Saved is a view, as it is kept between runs. Whether it is whole is found from the cache.
type Saved struct {
	Pin      string `json:"pin"`
	Snapshot []byte `json:"snapshot"`
	Via      string `json:"via,omitempty"`
}

// Parse returns the view's snapshot, or nil if that is unreadable.
func (v Saved) Parse() *cache.Snapshot { return cache.ParseSnapshot(v.Snapshot) }

// Saved returns the views whose trees have been stored.
func (s *Set) Saved() (all []Saved) {
	for _, r := range s.replicas() {
		all = append(all, r.saved...)
	}
	return all
}

// save stores the views, and returns them. The last that was known to be durable is named too,
// since a power cut may leave the names on the disk without the trees.
func (r *replica) save() (views []Saved) {
	for _, v := range r.views {
		views = append(views, Saved{r.pin.Name, v.Append(nil), v.via})
	}
	all := views
	if r.durable != nil && !slices.ContainsFunc(views, r.durable.equals) {
		all = slices.Concat([]Saved{*r.durable}, views)
	}
	if slices.EqualFunc(all, r.saved, Saved.equals) {
		return views
	}
	for _, v := range r.views {
		r.Index.SaveTree(v.Snapshot)
	}
	r.saved = all
	r.host.Save()
	return views
}

func (v Saved) equals(other Saved) bool { return slices.Equal(v.Snapshot, other.Snapshot) }

// SaveAll stores the snapshots that have changed nothing for their pins, and so have been left for later.
func (s *Set) SaveAll() {
	for _, r := range s.replicas() {
		r.save()
		r.tidy(r.whole())
	}
}

// Restore sets the first pins, and gives them the views of an earlier run.
func (s *Set) Restore(pins []Pin, saved []Saved) {
	s.SetPins(pins)
	for _, r := range s.replicas() {
		for _, v := range saved {
			if snapshot := v.Parse(); v.Pin == r.pin.Name && snapshot != nil && snapshot.Mount == r.mount {
				r.restore(v, snapshot)
			}
		}
		for _, v := range slices.Backward(r.views) {
			r.survey(v, nil)
			if v.lacking.items == 0 && !r.awaitsHashing(v) {
				r.durable = &Saved{r.pin.Name, v.Append(nil), v.via}
				r.makeWhole(v)
				break
			}
		}
	}
	s.Index.SetListings(s)
	s.sweep()
}

func (r *replica) restore(saved Saved, s *cache.Snapshot) {
	if _, lacks := s.In(r.Index).Lacks(r.pin.keys); !lacks {
		r.insert(len(r.views), r.newView(s, saved.Via))
		r.saved = append(r.saved, saved)
	}
}

func (s *Set) sweepIfDue() {
	if s.Index.SweepDue() {
		s.sweep()
	}
}

// Shown takes word that a witness has added nodes to the index.
func (s *Set) Shown() { s.Clock.After(0, s.sweepIfDue) }

// sweep drops the nodes of trees that are no longer wanted.
func (s *Set) sweep() {
	wanted := s.browsed
	add := func(r *replica, snapshot *cache.Snapshot) {
		if snapshot != nil {
			wanted = append(slices.Clip(wanted), cache.Range{Snapshot: snapshot, Keys: r.pin.keys})
		}
	}
	for _, r := range s.replicas() {
		for _, v := range r.views {
			add(r, v.Snapshot)
		}
		for _, v := range r.saved {
			add(r, v.Parse())
		}
		add(r, r.draft)
		if r.job != nil {
			add(r, r.job.Snapshot)
		}
	}
	s.Index.Sweep(wanted)
}

package sim

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/workload"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

// meetingEvery is how often the links and the pins are looked at, and so how exact their times are.
const meetingEvery = time.Second

var errColdPins = errors.New("the warm-up is too short to fill a pin beside the AP, or the pin does not fit")

// pins follows each change to each node that pins it. Beside that it follows the earliest that the change
// could have come: over the same usable links, at unlimited rate, with every host as a carrier.
type pins struct {
	changes []change
	reached []int // by host: how many of the changes could have come to it
	nodes   []*pinner
	tally   measure.Deliveries
}

type change struct {
	item.Meta
	at clock.Time
}

// pinner is a node with a pin.
type pinner struct {
	*world.Host
	prefix string
	due    []delivery // in order
}

// delivery is a change that could have come to a node, and has not yet.
type delivery struct {
	change
	earliest clock.Time
	needed   bool // no later change of its key could have come with it
}

// pinAll has each pin be whole when measuring begins. During the warm-up, one node for each prefix fills
// it beside the AP, and the others then get a copy of its disk.
func (r *run) pinAll(hosts []workload.Host) {
	r.pins = &pins{reached: make([]int, len(hosts))}
	images := map[string]*world.Host{}
	for i, spec := range hosts {
		if spec.Pin == "" {
			continue
		}
		h := r.Hosts[i]
		r.pins.nodes = append(r.pins.nodes, &pinner{Host: h, prefix: spec.Pin})
		if images[spec.Pin] == nil {
			images[spec.Pin] = h
			beside, _ := r.Hosts[0].Track.At(0)
			h.SetTrack(mobility.Static(beside))
			h.Pin(spec.Pin)
			r.At(r.from, func() { h.SetTrack(spec.Track) })
		}
	}
	r.At(r.from, func() {
		for _, n := range r.pins.nodes {
			if n.Host == images[n.prefix] && n.Pinned().State != status.PinComplete {
				r.failure = errColdPins
			}
			n.Stop()
		}
		for _, n := range r.pins.nodes {
			n.Disk.CopyCacheOf(&images[n.prefix].Disk)
			n.Pin(n.prefix)
			n.Start()
		}
		r.watchMeetings()
	})
}

func (r *run) watchMeetings() {
	r.pins.spread(r.World)
	r.pins.deliver(r.Now())
	r.After(meetingEvery, r.watchMeetings)
}

func (p *pins) changed(w *world.World, m item.Meta) {
	if p != nil {
		p.changes = append(p.changes, change{m, w.Now()})
		p.spread(w)
	}
}

// spread has each host learn all that any knows to whom it has a path.
func (p *pins) spread(w *world.World) {
	before := slices.Clone(p.reached)
	var tell func(h *world.Host, known int)
	tell = func(h *world.Host, known int) {
		p.reached[h.Station.Index()] = known
		for _, s := range w.Medium.Neighbours(h.Station) {
			if p.reached[s.Index()] < known {
				tell(w.Hosts[s.Index()], known)
			}
		}
	}
	for i, h := range w.Hosts {
		if h.AP {
			p.reached[i] = len(p.changes)
		}
		tell(h, p.reached[i])
	}
	for _, n := range p.nodes {
		i := n.Station.Index()
		n.expect(p.changes[before[i]:p.reached[i]], w.Now())
	}
}

func (n *pinner) expect(changes []change, now clock.Time) {
	for i, c := range changes {
		if strings.HasPrefix(c.Key, n.prefix) {
			replaced := slices.ContainsFunc(changes[i+1:], func(later change) bool { return later.Key == c.Key })
			n.due = append(n.due, delivery{c, now, !replaced})
		}
	}
}

// deliver counts the changes that have come. One counts only once all before it have too.
func (p *pins) deliver(now clock.Time) {
	for _, n := range p.nodes {
		for ; len(n.due) > 0; n.due = n.due[1:] {
			d := n.due[0]
			e := n.Copy(d.Key)
			if e == nil || e.Version < d.Version || !n.Cache().Holds(e) {
				break
			}
			p.tally.Arrived(now.Sub(d.at), now.Sub(d.earliest))
			if d.needed {
				p.tally.Bytes += d.Size
			}
		}
	}
}

// addTo needs to know whether the pins are alone on the air.
func (p *pins) addTo(m measure.Metrics, end clock.Time, air *air, alone bool) {
	for _, n := range p.nodes {
		for _, d := range n.due {
			p.tally.Missing(end.Sub(d.earliest))
		}
	}
	p.tally.AddTo(m, "change")
	if alone {
		m["pin_traffic"] = p.tally.Traffic(air.sent[:])
	}
}

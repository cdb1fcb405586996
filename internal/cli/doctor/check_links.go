package doctor

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/gpsce/airtime"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/status"
)

const (
	// poorCost is more than a full frame takes at Wi-Fi's lowest rate, so it means retries on any radio.
	poorCost = 15 * time.Millisecond
	// From slowCost a link is poor if it costs poorRatio times the best one, which shows that the radio can do better.
	slowCost  = 10 * time.Millisecond
	poorRatio = 3
	poorLoss  = 0.15
	// maxNamed keeps the finding readable on a gateway with many neighbours.
	maxNamed = 3
)

// station is one end of a link.
type station struct {
	name   string
	motion *status.Motion
}

// hop is a link that a route uses.
type hop struct {
	child, parent station
	cost          time.Duration
	loss          float64
	basis         string // empty if the cost is the difference of two routes' costs
}

// links judges only the links that routes use: a distant neighbour that carries nothing does no harm.
func links(f Facts) Finding {
	d := f.Daemon
	if d == nil {
		return skip("no daemon answers")
	}
	hops, best := hopsInUse(d), bestCost(d)
	slices.SortStableFunc(hops, func(a, b hop) int { return cmp.Compare(b.cost, a.cost) })
	poor := slices.DeleteFunc(slices.Clone(hops), func(h hop) bool { return !h.isPoor(best) })
	if len(poor) > 0 {
		return describePoor(poor)
	}
	parent, found := neighbour(d, d.Via)
	if found && hasPoorRoute(parent) {
		return warn(fmt.Sprintf("a link beyond %s is poor: its route costs %s, with hops: %d", d.Label(parent.Address), millis(seconds(*parent.RouteCost)), *parent.Hops),
			"run the doctor on "+d.Label(parent.Address)+", which can tell where a relay would help")
	}
	if len(hops) == 0 {
		return skip("no link in use has been measured")
	}
	return ok(fmt.Sprintf("the costliest link in use takes %s a frame", millis(hops[0].cost)))
}

// hopsInUse returns the link to the parent, and those from neighbours to their parents.
func hopsInUse(d *status.Status) []hop {
	self := status.Neighbour{Address: d.Address, Hops: d.Hops, RouteCost: d.Cost, Motion: d.GPS.Motion}
	if d.Hops != nil && *d.Hops == 0 {
		self.RouteCost = new(0.0)
	}
	here := station{"this machine", d.GPS.Motion}
	var hops []hop
	for _, n := range d.Neighbours {
		there := station{d.Label(n.Address), n.Motion}
		parent, isNear := neighbour(d, n.Via)
		above := station{d.Label(n.Via), parent.Motion}
		if n.Via == d.Address {
			parent, isNear, above = self, true, here
		}
		switch {
		case n.Address == d.Via && isEstimated(n):
			hops = append(hops, estimatedHop(here, there, n))
		case n.Via != "" && n.Via == d.Address && n.RouteCost == nil && isEstimated(n):
			hops = append(hops, estimatedHop(there, here, n))
		}
		switch {
		case n.Via == "" || n.Hops == nil || n.RouteCost == nil:
		case *n.Hops == 1:
			hops = append(hops, hop{child: there, parent: above, cost: seconds(*n.RouteCost)})
		case isNear && parent.RouteCost != nil && parent.Hops != nil && *parent.Hops == *n.Hops-1:
			hops = append(hops, hop{child: there, parent: above, cost: seconds(max(*n.RouteCost-*parent.RouteCost, 0))})
		}
	}
	return hops
}

func neighbour(d *status.Status, address string) (status.Neighbour, bool) {
	i := slices.IndexFunc(d.Neighbours, func(n status.Neighbour) bool { return n.Address == address })
	if i < 0 {
		return status.Neighbour{}, false
	}
	return d.Neighbours[i], true
}

func isEstimated(n status.Neighbour) bool {
	return n.Cost != nil && n.Basis != airtime.Guessed.String()
}

func estimatedHop(child, parent station, n status.Neighbour) hop {
	h := hop{child: child, parent: parent, cost: seconds(*n.Cost), basis: n.Basis}
	if n.Loss != nil {
		h.loss = *n.Loss
	}
	return h
}

// bestCost returns the cost of the cheapest link that was measured, used or not.
func bestCost(d *status.Status) time.Duration {
	best := airtime.MaxCost
	for _, n := range d.Neighbours {
		if n.Cost != nil && n.Basis == airtime.Measured.String() {
			best = min(best, seconds(*n.Cost))
		}
	}
	return best
}

// isPoor compares only our own estimates with the best, since another's may be a guess.
func (h hop) isPoor(best time.Duration) bool {
	return h.cost >= poorCost || h.loss >= poorLoss || h.basis != "" && h.cost >= max(slowCost, poorRatio*best)
}

// hasPoorRoute reports whether n's links are poor on average, so that at least one of them is.
func hasPoorRoute(n status.Neighbour) bool {
	return n.Hops != nil && *n.Hops > 0 && n.RouteCost != nil && seconds(*n.RouteCost)/time.Duration(*n.Hops) >= poorCost
}

func describePoor(poor []hop) Finding {
	var found, places []string
	for _, h := range poor[:min(len(poor), maxNamed)] {
		found, places = append(found, h.describe()), append(places, h.relayPlace())
	}
	if len(poor) > maxNamed {
		found = append(found, fmt.Sprintf("and %d more", len(poor)-maxNamed))
	}
	return warn(strings.Join(found, "; "),
		"place a node as a relay "+strings.Join(places, ", and one ")+", in sight of both ends; or raise the antennas, or move the ends closer")
}

func (h hop) describe() string {
	text := fmt.Sprintf("the link from %s to %s is poor: %s a frame", h.child.name, h.parent.name, millis(h.cost))
	if h.basis == airtime.Predicted.String() {
		text += " (predicted)"
	}
	if h.loss >= 0.01 {
		text += fmt.Sprintf(", %.0f%% lost", 100*h.loss)
	}
	if _, span, known := h.span(); known {
		text += fmt.Sprintf(", over %.0f m", span.Len())
	}
	return text
}

func (h hop) relayPlace() string {
	start, span, known := h.span()
	if !known {
		return "halfway between " + h.child.name + " and " + h.parent.name
	}
	middle := start.Move(span.Scale(0.5))
	return fmt.Sprintf("near %.5f,%.5f (%.0f m from %s toward %s)", middle.Lat, middle.Lon, span.Len()/2, h.child.name, h.parent.name)
}

// span returns the child's position, and the way from there to the parent.
func (h hop) span() (start geo.Point, span geo.Vec, known bool) {
	from, to := h.child.motion, h.parent.motion
	if from == nil || to == nil {
		return start, span, false
	}
	start = geo.Point{Lat: from.Lat, Lon: from.Lon}
	return start, start.To(geo.Point{Lat: to.Lat, Lon: to.Lon}), true
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

func millis(d time.Duration) string { return fmt.Sprintf("%.1f ms", d.Seconds()*1000) }

package engine

import (
	"maps"
	"math"

	"github.com/meshcache/meshcache/internal/engine/doze"
	"github.com/meshcache/meshcache/internal/engine/link"
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/gpsce"
	"github.com/meshcache/meshcache/internal/gpsce/airtime"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// BlankStatus returns a status whose lists and counters are empty, not null, with the configured range.
func (c *Core) BlankStatus() status.Status {
	return status.Status{
		Radio:      status.Radio{OnShare: 1},
		Neighbours: []status.Neighbour{}, Transfers: []status.Transfer{}, Counters: newCounters().report(),
		Protocol: wire.Version, OtherVersions: []status.Foreigner{}, DuplicateAddresses: []string{},
		Range: status.Range{Metres: math.Round(c.cfg.Range), Auto: c.cfg.LearnRange},
	}
}

func (n *network) tables() []Table {
	peers, queued := n.links.Sizes()
	flows, waits, recent := n.transfers.Sizes()
	return []Table{
		{"indexes", n.guard.Peers(), seal.MaxPeers, false},
		{"links", peers, link.MaxPeers, false},
		{"neighbours", len(n.router.Neighbours()), gpsce.MaxNeighbours, false},
		{"measured links", n.router.Estimator().Len(), airtime.MaxLinks, false},
		{"repeated broadcasts", n.doze.Repeats(), doze.MaxRepeats, false},
		{"queued bytes", queued, link.MaxQueued, true},
		{"flows", flows, transfer.MaxFlows, true},
		{"awaited pieces", waits, transfer.MaxWaits, true},
		{"kept pieces", recent, transfer.MaxRecent, true},
		{"kept parity", n.transfers.Parity(), transfer.MaxParity, true},
		{"paused blocks", n.transfers.PausedBlocks(), transfer.MaxPaused, false},
	}
}

func (n *network) status() status.Status {
	now, s := n.clock.Now(), n.BlankStatus()
	s.Counters = n.count.report()
	s.Radio.OnShare, s.Radio.Doze = n.doze.OnShare(), n.doze.Period().Seconds()
	if addr := n.link.Addr; !addr.IsZero() {
		s.Address = addr.String()
	}
	for _, addr := range n.guard.DuplicateAddresses() {
		s.DuplicateAddresses = append(s.DuplicateAddresses, addr.String())
	}
	for _, f := range n.guard.Foreigners() {
		s.OtherVersions = append(s.OtherVersions, status.Foreigner{Address: f.Addr.String(), Protocol: f.Version})
	}
	route, ok := n.router.Route()
	if lost, hope := n.router.Repairing(); hope > 0 {
		route, ok = lost, true
		route.Expires = now
	}
	if ok {
		s.Connected, s.Hops, s.ExpiresIn = true, new(route.Hops), secondsUntil(now, route.Expires)
		if !route.Via.IsZero() {
			s.Via = route.Via.String()
		}
		if n.router.Estimator().Calibrated() {
			s.Cost = new(route.Cost.Seconds())
		}
	}
	s.Range.Metres = math.Round(n.router.Range())
	if g := n.rangeEstimator; g != nil {
		s.Range.Links, s.Range.Signal = g.Evidence()
	}
	s.GPS.Motion = motion(n.tracker.Motion(now))
	for _, near := range n.router.Neighbours() {
		row := status.Neighbour{
			Address: near.Addr.String(), Name: near.Beacon.Name, HeardAgo: now.Sub(near.Heard).Seconds(),
			ExpiresIn: secondsUntil(now, n.router.Link(near).Expires), Motion: motion(near.Motion(now)),
		}
		if row.Address == s.Via {
			s.ViaName = row.Name
		}
		if theirs := near.Beacon.Route; theirs != nil {
			row.Hops = new(theirs.Hops)
			if !theirs.Parent.IsZero() {
				row.Via = theirs.Parent.String()
			}
			if theirs.Cost > 0 || theirs.Hops == 0 {
				row.RouteCost = new(theirs.Cost.Seconds())
			}
		}
		if n.router.Estimator().Calibrated() {
			describeLink(&row, n.router.Cost(near))
		}
		s.Neighbours = append(s.Neighbours, row)
	}
	return s
}

func describeLink(row *status.Neighbour, e airtime.Estimate) {
	row.Cost, row.Basis = new(e.Cost.Seconds()), e.Basis.String()
	row.Rate = new(math.Round(8 * wire.FullFrame / e.Cost.Seconds() / (1 - e.Loss) / (1 - e.Loss)))
	if e.Basis == airtime.Measured {
		row.Loss = new(e.Loss)
	}
}

func secondsUntil(now, t clock.Time) *float64 {
	if t == clock.Never {
		return nil
	}
	return new(max(t.Sub(now).Seconds(), 0))
}

func motion(m geo.Motion, known bool) *status.Motion {
	if !known {
		return nil
	}
	course := math.Mod(math.Atan2(m.Velocity.East, m.Velocity.North)*180/math.Pi+360, 360)
	return &status.Motion{Lat: m.Lat, Lon: m.Lon, Speed: m.Velocity.Len(), Course: course, Error: m.Error}
}

type counters struct {
	sent, received         [256]status.Traffic // by kind
	reads, failures, drops map[string]uint64
	routeChanges           uint64
}

func newCounters() *counters {
	return &counters{reads: map[string]uint64{}, failures: map[string]uint64{}, drops: map[string]uint64{}}
}

func add(t *status.Traffic, size int) {
	t.Frames++
	t.Bytes += uint64(size)
}

func (c *counters) report() status.Counters {
	return status.Counters{
		Reads: maps.Clone(c.reads), Failures: maps.Clone(c.failures), Drops: maps.Clone(c.drops),
		Sent: byName(&c.sent), Received: byName(&c.received), RouteChanges: c.routeChanges,
	}
}

func byName(byKind *[256]status.Traffic) map[string]status.Traffic {
	named := map[string]status.Traffic{}
	for kind, t := range byKind {
		if t.Frames > 0 {
			named[wire.Kind(kind).String()] = t
		}
	}
	return named
}

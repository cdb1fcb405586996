package api

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/meshcache/meshcache/internal/model/status"
)

// labelledLink is a neighbour under the label that the metrics give it.
type labelledLink struct {
	status.Neighbour
	label label
}

// rankLinks labels the next hop "parent", and numbers the other links from the cheapest. With
// addresses for labels, every node that ever passed by would leave a series behind.
func rankLinks(s status.Status) []labelledLink {
	known := slices.DeleteFunc(slices.Clone(s.Neighbours), func(n status.Neighbour) bool { return n.Cost == nil })
	slices.SortFunc(known, func(a, b status.Neighbour) int {
		return cmp.Or(cmp.Compare(*a.Cost, *b.Cost), cmp.Compare(a.Address, b.Address))
	})
	links, rank := make([]labelledLink, len(known)), 0
	for i, n := range known {
		name := "parent"
		if n.Address != s.Via {
			rank++
			name = strconv.Itoa(rank)
		}
		links[i] = labelledLink{n, label{"link", name}}
	}
	return links
}

func exposeLinks(e *exposition, s status.Status) {
	if s.Cost != nil {
		e.gauge("route_cost_seconds", "Airtime of a full frame over the route to an AP.", *s.Cost)
	}
	links := rankLinks(s)
	family := func(name, help string, unit float64, field func(status.Neighbour) *float64) {
		e.family("gauge", name, help)
		for _, l := range links {
			if v := field(l.Neighbour); v != nil {
				e.sample("", *v/unit, l.label)
			}
		}
	}
	family("link_cost_seconds", "Airtime for each full frame that arrives from a neighbour.", 1,
		func(n status.Neighbour) *float64 { return n.Cost })
	family("link_loss_ratio", "Share of a neighbour's frames that are lost after the radio's retries.", 1,
		func(n status.Neighbour) *float64 { return n.Loss })
	family("link_rate_bytes_per_second", "Rate of full frames from a neighbour, back to back.", 8,
		func(n status.Neighbour) *float64 { return n.Rate })
}

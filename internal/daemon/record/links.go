package record

import (
	"math"
	"time"

	"github.com/meshcache/meshcache/internal/model/status"
)

// LinksOf returns what the log keeps of the links in s, or nil if none has a cost.
func LinksOf(s status.Status) *Links {
	links := &Links{RouteCost: duration(s.Cost)}
	for _, n := range s.Neighbours {
		if n.Cost != nil {
			links.Neighbours = append(links.Neighbours, Link{
				Peer: n.Address, Cost: *duration(n.Cost), Loss: n.Loss, Rate: n.Rate, Basis: n.Basis, RouteCost: duration(n.RouteCost),
			})
		}
	}
	if links.Neighbours == nil {
		return nil
	}
	return links
}

func duration(seconds *float64) *time.Duration {
	if seconds == nil {
		return nil
	}
	return new(time.Duration(math.Round(*seconds * float64(time.Second))))
}

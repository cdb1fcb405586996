package field

import (
	"encoding/json"
	"io"
	"math"

	"github.com/meshcache/meshcache/internal/model/geo"
)

type feature struct {
	Type       string     `json:"type"`
	Geometry   geometry   `json:"geometry"`
	Properties properties `json:"properties"`
}

type geometry struct {
	Type        string `json:"type"`
	Coordinates any    `json:"coordinates"` // a position, or a list of them
}

type properties struct {
	Node      string  `json:"node"`
	Role      string  `json:"role"`
	From      float64 `json:"from_s"`
	To        float64 `json:"to_s"`
	Connected bool    `json:"connected"`
	Hops      int     `json:"hops"`
	Stroke    string  `json:"stroke,omitempty"` // which several viewers heed
}

// shape returns a LineString, or a Point for what never moved.
func shape(line []geo.Point) geometry {
	var positions [][2]float64
	for _, p := range line {
		position := [2]float64{math.Round(p.Lon*1e7) / 1e7, math.Round(p.Lat*1e7) / 1e7}
		if len(positions) == 0 || position != positions[len(positions)-1] {
			positions = append(positions, position)
		}
	}
	if len(positions) == 1 {
		return geometry{"Point", positions[0]}
	}
	return geometry{"LineString", positions}
}

// writeGeoJSON writes a feature for each stretch of each track.
func (r *Report) writeGeoJSON(w io.Writer) error {
	features := []feature{}
	for _, h := range r.trial.hosts {
		stretches := h.stretches()
		if h.isAP() {
			stretches = []stretch{{span: span{h.runs[0].from, h.runs[len(h.runs)-1].to}}}
		}
		for _, s := range stretches {
			p := properties{Node: h.name, Role: h.runs[0].Role, From: s.lo.Seconds(), To: s.hi.Seconds(), Connected: s.hops > 0 || h.isAP(), Hops: s.hops}
			if h.isNode() {
				p.Stroke = colourOf(s.hops)
			}
			for _, line := range h.lines(s.span) {
				features = append(features, feature{"Feature", shape(line), p})
			}
		}
	}
	return json.NewEncoder(w).Encode(struct {
		Type     string    `json:"type"`
		Features []feature `json:"features"`
	}{"FeatureCollection", features})
}

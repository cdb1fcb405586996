package samplemap

import (
	"math"

	"github.com/meshcache/meshcache/internal/model/geo"
)

// centre is the point from which the terrain is measured, in metres east and north.
var centre = geo.Point{Lat: 46.8, Lon: 9.8}

// riverAt returns how far north the river runs. It crosses the demo's line of nodes at "bridge".
func riverAt(east float64) float64 {
	d := east - 400
	return -0.22*d - 170*math.Sin(d/330) - 25*math.Sin(d/95)
}

// pathAt is riverAt for the footpath.
func pathAt(east float64) float64 {
	return 14 * math.Sin(east*math.Pi/200) * math.Cos(east/700)
}

// height returns metres above the sea: a valley floor that falls to the east, between rough slopes.
func height(p geo.Vec) float64 {
	fromFloor := p.North + 0.22*(p.East-400) + 110*math.Sin((p.East-400)/330)
	slope := 1 - math.Exp(-fromFloor*fromFloor/1.1e6)
	return 1500 - 0.02*p.East + 520*slope + (25+330*slope)*roughness(p, 1100)
}

func isWooded(p geo.Vec, height float64) bool {
	return roughness(p.Add(geo.Vec{East: 9000}), 420) > 0.02+math.Abs(height-1680)/700-0.2
}

// roughness is smooth noise, mostly within ±0.5, whose largest features are so many metres wide.
func roughness(p geo.Vec, width float64) float64 {
	sum, weight := 0.0, 1.0
	for range 4 {
		sum += weight * noise(p.East/width, p.North/width)
		p = geo.Vec{East: 0.8*p.East - 0.6*p.North, North: 0.6*p.East + 0.8*p.North} // so that no grid shows
		width, weight = width/2.1, weight*0.4
	}
	return sum
}

// noise blends the values of the four lattice points round x, y.
func noise(x, y float64) float64 {
	left, low := math.Floor(x), math.Floor(y)
	blend := func(a, b, t float64) float64 { return a + (b-a)*t*t*(3-2*t) }
	row := func(y float64) float64 { return blend(lattice(left, y), lattice(left+1, y), x-left) }
	return blend(row(low), row(low+1), y-low)
}

// lattice returns a fixed, arbitrary value within ±0.5 for each pair of whole numbers.
func lattice(x, y float64) float64 {
	h := uint32(int32(x))*0x9e3779b1 ^ uint32(int32(y))*0x7feb352d
	h = (h ^ h>>15) * 0x846ca68b
	return float64(h>>8)/(1<<24) - 0.5
}

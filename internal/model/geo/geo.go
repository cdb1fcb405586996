// Package geo turns positions on the globe into local metres, and noisy GPS fixes into a
// steady estimate of motion. It touches nothing outside itself.
package geo

import (
	"math"
	"time"
)

// metresPerDegree is the length of a degree of latitude on the mean sphere.
const metresPerDegree = 6371008.8 * math.Pi / 180

// Point is a WGS 84 position in degrees.
type Point struct{ Lat, Lon float64 }

// Vec is a displacement in metres, or a velocity in metres a second.
type Vec struct{ East, North float64 }

// Add returns v+w.
func (v Vec) Add(w Vec) Vec { return Vec{v.East + w.East, v.North + w.North} }

// Sub returns v-w.
func (v Vec) Sub(w Vec) Vec { return Vec{v.East - w.East, v.North - w.North} }

// Scale returns k·v.
func (v Vec) Scale(k float64) Vec { return Vec{k * v.East, k * v.North} }

// Dot returns v·w.
func (v Vec) Dot(w Vec) float64 { return v.East*w.East + v.North*w.North }

// Len returns the length of v.
func (v Vec) Len() float64 { return math.Sqrt(v.Dot(v)) }

// To returns the displacement from p to q. The flat approximation is good to
// centimetres at radio ranges, and holds across the date line.
func (p Point) To(q Point) Vec {
	return Vec{
		East:  wrapLon(q.Lon-p.Lon) * metresPerDegree * cosDeg((p.Lat+q.Lat)/2),
		North: (q.Lat - p.Lat) * metresPerDegree,
	}
}

// Move returns the point that lies v from p.
func (p Point) Move(v Vec) Point {
	lat := max(-90, min(90, p.Lat+v.North/metresPerDegree))
	return Point{lat, wrapLon(p.Lon + v.East/(metresPerDegree*cosDeg((p.Lat+lat)/2)))}
}

func cosDeg(d float64) float64 { return math.Cos(d * math.Pi / 180) }

func wrapLon(d float64) float64 {
	if d >= -180 && d <= 180 {
		return d
	}
	return math.Remainder(d, 360)
}

// Fix is one position as a receiver reports it.
type Fix struct {
	Point
	Speed     float64 // metres a second, if HasSpeed
	Course    float64 // degrees clockwise from true north, if HasCourse
	HasSpeed  bool
	HasCourse bool
	Error     float64 // likely horizontal error in metres; 0 if the receiver gives no hint
	Fixed     bool    // set by the operator: exact, at rest, and never out of date
}

// Motion is where something is and how it moves.
type Motion struct {
	Point
	Velocity Vec     // exactly zero at rest
	Error    float64 // likely horizontal error in metres
}

// After returns m as it will be after d, if its velocity holds.
func (m Motion) After(d time.Duration) Motion {
	if m.Velocity != (Vec{}) {
		m.Point = m.Move(m.Velocity.Scale(d.Seconds()))
	}
	return m
}

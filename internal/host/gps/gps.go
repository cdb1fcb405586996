// Package gps reads positions from an NMEA receiver, from gpsd or from a capture. It opens
// only the port, file or address that it is given.
package gps

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/model/geo"
)

// Rollover is when GPS's week number wraps, and an old receiver's date leaps back.
const Rollover = 1024 * 7 * 24 * time.Hour

// Reading is one fix.
type Reading struct {
	geo.Fix
	// Time is the receiver's UTC, or zero until it has told the date. It is for
	// display only: an old receiver's date can be 1,024 weeks early.
	Time       time.Time
	Satellites int // in use; 0 if unknown
}

// A decoder turns a stream of bytes, cut anywhere, into readings.
type decoder interface {
	feed(p []byte, emit func(Reading))
	// pause says that the stream has gone quiet.
	pause(emit func(Reading))
	// holds reports whether a pause could bring out a fix.
	holds() bool
	// messages counts what was well formed, whether or not it held a fix.
	messages() uint64
	// whyNoFix explains a stream of messages that holds no fix.
	whyNoFix() string
}

// ParsePosition reads "LAT,LON" in decimal degrees.
func ParsePosition(s string) (geo.Point, error) {
	parts := strings.Split(s, ",")
	if len(parts) != 2 {
		return geo.Point{}, fmt.Errorf("position %q: want LAT,LON in decimal degrees, such as 48.15,-11.58", s)
	}
	lat, err := parseDegrees("latitude", parts[0], 90)
	if err != nil {
		return geo.Point{}, fmt.Errorf("position %q: %w", s, err)
	}
	lon, err := parseDegrees("longitude", parts[1], 180)
	if err != nil {
		return geo.Point{}, fmt.Errorf("position %q: %w", s, err)
	}
	return geo.Point{Lat: lat, Lon: lon}, nil
}

func parseDegrees(name, s string, limit float64) (float64, error) {
	// Web pages print a typographic minus, and people paste it.
	d, err := strconv.ParseFloat(strings.Replace(strings.TrimSpace(s), "−", "-", 1), 64)
	if err != nil || !(math.Abs(d) <= limit) {
		return 0, fmt.Errorf("the %s must be a number from %g to %g", name, -limit, limit)
	}
	return d, nil
}

// within reports whether lo <= v <= hi, which NaN never is.
func within(v, lo, hi float64) bool { return v >= lo && v <= hi }

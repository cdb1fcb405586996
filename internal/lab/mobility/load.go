package mobility

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/meshcache/meshcache/internal/host/textfile"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// Limits on one file of recorded tracks.
const (
	maxFileBytes = 64 << 20
	maxPoints    = 1_000_000
	maxTracks    = 10_000
	maxLine      = 4096
	maxSpan      = 366 * 24 * time.Hour
)

var errTooManyPoints = fmt.Errorf("more than the limit of %d points", maxPoints)

// A Loader reads recorded tracks, and lays those of several files on one plane.
// The zero value is ready to use.
type Loader struct {
	// Origin is the place on the globe that becomes (0, 0). If it is nil, Load
	// sets it to the first position that it reads.
	Origin *geo.Point
}

// Load returns the tracks in a file, whose format it tells from the contents:
// one for an NMEA capture, one for each <trk> of a GPX file, and one for each
// node of an ns-2 movement file, in the order of their numbers.
func (l *Loader) Load(path string) ([]Track, error) {
	text, err := textfile.Read(path, maxFileBytes)
	if err != nil {
		return nil, err
	}
	tracks, err := l.parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return tracks, nil
}

func (l *Loader) parse(text []byte) ([]Track, error) {
	lower := bytes.ToLower(text)
	switch {
	case len(bytes.TrimSpace(text)) == 0:
		return nil, errors.New("the file is empty")
	case bytes.Contains(lower, []byte("<gpx")):
		return l.lay(parseGPX(text))
	case bytes.Contains(lower, []byte("$node")):
		return parseNS2(string(text))
	default:
		return l.lay(parseNMEA(text))
	}
}

func (l *Loader) lay(recordings []recording, err error) ([]Track, error) {
	if err != nil {
		return nil, err
	}
	var tracks []Track
	for _, r := range recordings {
		start := r[0].when
		if l.Origin == nil {
			l.Origin = new(r[0].place)
		}
		points := make([]Waypoint, len(r))
		for i, s := range r {
			points[i] = Waypoint{clock.Time(s.when.Sub(start)), l.Origin.To(s.place)}
		}
		tracks = append(tracks, Path(points))
	}
	return tracks, nil
}

// A recording is one receiver's positions, at strictly increasing times.
type recording []sample

type sample struct {
	when  time.Time
	place geo.Point
}

// add keeps the first of two positions for one time, as loggers that round
// their times to the second write.
func (r *recording) add(when time.Time, place geo.Point) error {
	if n := len(*r); n > 0 {
		switch first, last := (*r)[0].when, (*r)[n-1].when; {
		case when.Equal(last):
			return nil
		case when.Before(last):
			return fmt.Errorf("time goes back from %s to %s", stamp(last), stamp(when))
		case when.Sub(first) > maxSpan:
			return fmt.Errorf("%s is more than a year after the track began, at %s", stamp(when), stamp(first))
		}
	}
	*r = append(*r, sample{when, place})
	return nil
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }

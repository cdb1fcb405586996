package mobility

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"sync"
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

// Recorded is a track from a file.
type Recorded struct {
	Track
	Start time.Time // what its time zero was; zero for ns-2 movement, which has no date
}

// Load returns the tracks in a file, whose format it tells from the contents:
// one for an NMEA capture, one for each <trk> of a GPX file, and one for each
// node of an ns-2 movement file, in the order of their numbers. It passes over
// the bad points of a recording, and logs a warning.
func (l *Loader) Load(path string) ([]Recorded, error) {
	text, err := textfile.ReadMixed(path, maxFileBytes)
	if err != nil {
		return nil, err
	}
	tracks, warnings, err := l.parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	for _, warning := range warnings {
		if _, repeated := warned.LoadOrStore(path+warning, true); !repeated {
			slog.Warn("using the rest of a recording", "file", path, "problem", warning)
		}
	}
	return tracks, nil
}

// warned holds the warnings that have been logged, since each run of a sweep loads its files anew.
var warned sync.Map

func (l *Loader) parse(text []byte) (tracks []Recorded, warnings []string, err error) {
	lower := bytes.ToLower(text)
	switch {
	case len(bytes.TrimSpace(text)) == 0:
		return nil, nil, errors.New("the file is empty")
	case bytes.Contains(lower, []byte("<gpx")):
		return l.lay(parseGPX(text))
	case bytes.Contains(lower, []byte("$node")):
		undated, err := parseNS2(string(text))
		for _, t := range undated {
			tracks = append(tracks, Recorded{Track: t})
		}
		return tracks, nil, err
	default:
		return l.lay(parseNMEA(text))
	}
}

func (l *Loader) lay(b logbook, err error) ([]Recorded, []string, error) {
	if err != nil {
		return nil, nil, err
	}
	warnings, err := b.clean()
	if err != nil {
		return nil, nil, err
	}
	var tracks []Recorded
	for _, r := range b.recordings {
		start := r[0].when
		if l.Origin == nil {
			l.Origin = new(r[0].place)
		}
		points := make([]Waypoint, len(r))
		for i, s := range r {
			points[i] = Waypoint{clock.Time(s.when.Sub(start)), l.Origin.To(s.place)}
		}
		tracks = append(tracks, Recorded{Path(points), start})
	}
	return tracks, warnings, nil
}

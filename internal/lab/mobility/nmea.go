package mobility

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/meshcache/meshcache/internal/host/gps"
	"github.com/meshcache/meshcache/internal/host/textfile"
)

// parseNMEA reads a capture as the daemons would, so it skips damaged sentences.
// It also skips fixes from before the receiver first gave the date.
func parseNMEA(text []byte) (logbook, error) {
	lines := &lineReader{text: text}
	scanner := gps.NewScanner(lines)
	var r recording
	undated := 0
	for {
		reading, err := scanner.Next()
		switch {
		case errors.Is(err, io.EOF) && len(r) > 0:
			return logbook{recordings: []recording{r}}, nil
		case errors.Is(err, io.EOF) && undated > 0:
			return logbook{}, fmt.Errorf("none of the %d fixes has a date: the capture needs RMC sentences", undated)
		case errors.Is(err, io.EOF):
			const nothing = "found no NMEA fix, no GPX track and no ns-2 movement"
			if err := textfile.Check(text); err != nil {
				return logbook{}, fmt.Errorf("%s: %w", nothing, err)
			}
			return logbook{}, errors.New(nothing)
		case err != nil:
			return logbook{}, err
		case reading.Time.IsZero():
			undated++
			continue
		case len(r) == maxPoints:
			return logbook{}, errTooManyPoints
		case len(r) > 0:
			reading.Time = reading.Time.Add(-reading.Time.Sub(r[0].when).Round(gps.Rollover))
		}
		// A fix spans several sentences, and may not end until the next begins.
		r = append(r, sample{reading.Time, reading.Point, lines.number})
	}
}

// A lineReader gives at most a line at a time, so that an error can be placed.
type lineReader struct {
	text   []byte
	read   int
	number int // of the line last read
}

func (l *lineReader) Read(p []byte) (int, error) {
	if l.read == len(l.text) {
		return 0, io.EOF
	}
	if l.read == 0 || l.text[l.read-1] == '\n' {
		l.number++
	}
	n := copy(p, l.text[l.read:])
	if i := bytes.IndexByte(p[:n], '\n'); i >= 0 {
		n = i + 1
	}
	l.read += n
	return n, nil
}

package mobility

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/meshcache/meshcache/internal/model/geo"
)

// parseGPX returns a recording for each <trk> that has points, its segments joined.
func parseGPX(text []byte) (logbook, error) {
	d := xml.NewDecoder(bytes.NewReader(text))
	d.CharsetReader = func(label string, r io.Reader) (io.Reader, error) {
		// Text that was UTF-16 is UTF-8 by now, whatever it declares.
		if utf8.Valid(text) {
			return r, nil
		}
		charset, err := htmlindex.Get(label)
		if err != nil {
			return nil, err
		}
		return charset.NewDecoder().Reader(r), nil
	}
	var g gpxReader
	for {
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			break
		}
		// A logger whose battery runs out leaves its file unfinished.
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok && syntax.Msg == "unexpected EOF" && g.points > 0 {
			g.cutShort = err
			break
		}
		if err != nil {
			return logbook{}, err // it names the line
		}
		g.line, _ = d.InputPos()
		if err := g.take(token); err != nil {
			return logbook{}, fmt.Errorf("line %d: %w", g.line, err)
		}
	}
	if g.points == 0 {
		return logbook{}, errors.New("no <trkpt> elements: a GPX file needs a recorded track, since routes and waypoints have no times")
	}
	return g.logbook, nil
}

// maxDepth is far more than GPX and its extensions nest.
const maxDepth = 64

type gpxReader struct {
	logbook
	line     int
	points   int
	open     []string // the names of the enclosing elements
	started  bool     // the open <trk> is the last of the recordings
	place    geo.Point
	badPlace error
	clock    []byte
}

func (g *gpxReader) take(token xml.Token) error {
	switch t := token.(type) {
	case xml.StartElement:
		g.open = append(g.open, strings.ToLower(t.Name.Local))
		if len(g.open) > maxDepth {
			return fmt.Errorf("elements nest more than %d deep", maxDepth)
		}
		if g.within("trkseg", "trkpt") {
			g.startPoint(t)
		}
	case xml.CharData:
		if g.within("trkpt", "time") {
			g.clock = append(g.clock, t...)
		}
	case xml.EndElement:
		endsPoint := g.within("trkseg", "trkpt")
		g.started = g.started && !g.within("gpx", "trk")
		g.open = g.open[:len(g.open)-1]
		if endsPoint {
			return g.endPoint()
		}
	}
	return nil
}

func (g *gpxReader) within(parent, child string) bool {
	n := len(g.open)
	return n >= 2 && g.open[n-2] == parent && g.open[n-1] == child
}

func (g *gpxReader) startPoint(e xml.StartElement) {
	var lat, lon string
	for _, a := range e.Attr {
		switch strings.ToLower(a.Name.Local) {
		case "lat":
			lat = a.Value
		case "lon":
			lon = a.Value
		}
	}
	var n numbers
	g.place = geo.Point{Lat: n.parse("lat", lat, -90, 90), Lon: n.parse("lon", lon, -180, 180)}
	g.clock, g.badPlace = g.clock[:0], n.err
}

func (g *gpxReader) endPoint() error {
	g.points++
	if g.points > maxPoints {
		return errTooManyPoints
	}
	when, badTime := parseGPXTime(strings.TrimSpace(string(g.clock)))
	if fault := cmp.Or(g.badPlace, badTime); fault != nil {
		g.skip(g.line, fault)
		return nil
	}
	if !g.started {
		if len(g.recordings) == maxTracks {
			return fmt.Errorf("more than the limit of %d tracks", maxTracks)
		}
		g.recordings, g.started = append(g.recordings, nil), true
	}
	last := &g.recordings[len(g.recordings)-1]
	*last = append(*last, sample{when, g.place, g.line})
	return nil
}

// parseGPXTime reads a time with no zone as UTC, which GPX prescribes.
func parseGPXTime(s string) (time.Time, error) {
	if s == "" {
		return time.Time{}, errors.New("a <trkpt> has no <time>")
	}
	for _, zone := range []string{"Z07:00", "Z0700", ""} {
		if t, err := time.Parse("2006-01-02T15:04:05"+zone, strings.Replace(strings.ToUpper(s), " ", "T", 1)); err == nil {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf("time %.40q is not like 2024-05-31T09:30:00Z", s)
}

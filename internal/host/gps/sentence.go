package gps

import (
	"errors"
	"math"
	"strings"
	"time"

	"github.com/adrianmo/go-nmea"

	"github.com/meshcache/meshcache/internal/model/geo"
)

const (
	// Knot is NMEA's unit of speed, in m/s.
	Knot = 1852.0 / 3600

	// RangeError turns HDOP into metres, for a receiver without corrections.
	RangeError = 4.0

	maxSpeed = 600.0 // m/s: civil receivers stop reporting below this
	maxError = 1e4   // metres
)

type kind uint8

const (
	rmc kind = iota
	gga
	gns
	gll
	gst
	kinds
)

// layouts gives, for each type that we read, the fields that it cannot do
// without and the full number. Receivers leave out the rest at will.
var layouts = map[string]struct {
	kind        kind
	least, full int
}{
	nmea.TypeRMC: {rmc, 6, 12},
	nmea.TypeGGA: {gga, 6, 14},
	nmea.TypeGNS: {gns, 6, 12},
	nmea.TypeGLL: {gll, 4, 7},
	"GST":        {gst, 7, 8},
}

var (
	errUnused    = errors.New("a sentence that says nothing of position")
	errMalformed = errors.New("a malformed sentence")
)

// sentence is what one NMEA sentence adds to a fix.
type sentence struct {
	nmea.BaseSentence
	kind       kind
	clock      nmea.Time
	date       time.Time // midnight, or zero
	located    bool      // whether fix has a position that the receiver stands by
	fix        geo.Fix
	satellites int
}

// newParser returns go-nmea with our own field tables. Its stock ones refuse
// sentences that real receivers send, and cannot tell an empty field from zero.
func newParser() *nmea.SentenceParser {
	custom := make(map[string]nmea.ParserFunc)
	for name := range layouts {
		custom[name] = parseFields
	}
	return &nmea.SentenceParser{
		CustomParsers: custom,
		CheckCRC: func(s nmea.BaseSentence, fields string) error {
			if !strings.Contains(s.Raw, nmea.ChecksumSep) {
				return nil // the decoder judges whether this receiver may omit it
			}
			return nmea.CheckCRC(s, fields)
		},
		// Other types must never reach the stock parsers: a short TXT panics.
		OnBaseSentence: func(s *nmea.BaseSentence) error {
			if _, ok := layouts[s.Type]; !ok || len(s.Talker) != 2 {
				return errUnused
			}
			return nil
		},
	}
}

func parseFields(base nmea.BaseSentence) (nmea.Sentence, error) {
	layout := layouts[base.Type]
	if len(base.Fields) < layout.least {
		return nil, errMalformed
	}
	for len(base.Fields) < layout.full {
		base.Fields = append(base.Fields, "")
	}
	s := sentence{BaseSentence: base, kind: layout.kind}
	p, f := nmea.NewParser(base), base.Fields

	switch s.kind {
	case rmc:
		s.clock, s.date = p.Time(0, "time"), s.dateAt(8)
		s.locate(p, 2, f[1] == "A" && f[11] != "N")
		if knots, ok := s.number(6, 0, maxSpeed/Knot); ok {
			s.fix.Speed, s.fix.HasSpeed = knots*Knot, true
		}
		if course, ok := s.number(7, 0, 360); ok {
			s.fix.Course, s.fix.HasCourse = math.Mod(course, 360), true
		}
	case gga, gns:
		s.clock = p.Time(0, "time")
		_, good := s.number(5, 1, 9)
		if s.kind == gns {
			good = strings.ContainsAny(f[5], "ADEFMPRS") // a letter for each constellation
		}
		s.locate(p, 1, good)
		satellites, _ := s.number(6, 0, 999)
		hdop, _ := s.number(7, 0, 98) // 99 and over stand for "unknown"
		s.satellites, s.fix.Error = int(satellites), hdop*RangeError
	case gll:
		// The oldest form has neither time nor status.
		s.clock = p.Time(4, "time")
		s.locate(p, 0, (f[5] == "A" || f[5] == "") && f[6] != "N")
	case gst:
		s.clock = p.Time(0, "time")
		north, _ := s.number(5, 0, maxError)
		east, _ := s.number(6, 0, maxError)
		s.fix.Error = math.Hypot(north, east)
	}
	if p.Err() != nil || s.clock.Hour > 23 || s.clock.Minute > 59 || s.clock.Second > 60 {
		return nil, errMalformed
	}
	return s, nil
}

// locate reads the four fields of a position, if the receiver calls it good.
func (s *sentence) locate(p *nmea.Parser, i int, good bool) {
	f := s.Fields
	if !good || f[i] == "" && f[i+2] == "" {
		return
	}
	lat, latOK := s.number(i, 0, 9000)
	lon, lonOK := s.number(i+2, 0, 18000)
	if !latOK || !lonOK || math.Mod(lat, 100) > 60 || math.Mod(lon, 100) > 60 ||
		f[i+1] != nmea.North && f[i+1] != nmea.South || f[i+3] != nmea.East && f[i+3] != nmea.West {
		p.SetErr("position", f[i])
		return
	}
	s.fix.Point = geo.Point{Lat: p.LatLong(i, i+1, "latitude"), Lon: p.LatLong(i+2, i+3, "longitude")}
	s.located = true
}

// number reads an optional field. A bad one does not spoil its sentence.
func (s *sentence) number(i int, lo, hi float64) (float64, bool) {
	v := nmea.NewParser(s.BaseSentence).NullFloat64(i, "number")
	if !v.Valid || !within(v.Value, lo, hi) {
		return 0, false
	}
	return v.Value, true
}

// dateAt takes the century from GPS's own beginning in 1980, since the system
// clock may be anywhere.
func (s *sentence) dateAt(i int) time.Time {
	date, err := time.Parse("020106", s.Fields[i])
	if err != nil {
		return time.Time{}
	}
	if date.Year() < 1980 {
		return date.AddDate(100, 0, 0)
	}
	return date
}

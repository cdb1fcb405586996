package mobility

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/adrianmo/go-nmea"

	"github.com/meshcache/meshcache/internal/model/geo"
)

var origin = geo.Point{Lat: -33.9, Lon: 151.2}

func TestReceiverWithoutErrorIsExact(t *testing.T) {
	r := NewReceiver(Path([]Waypoint{{0, vec(0, 0)}, {sec(10), vec(-30, 30)}}), origin, 0, nil)
	fix := r.Fix(sec(5))
	near(t, "error", origin.To(fix.Point).Sub(vec(-15, 15)).Len(), 0, 1e-6)
	near(t, "speed", fix.Speed, 3*math.Sqrt2, 1e-9)
	near(t, "course", fix.Course, 315, 1e-9)
	if rest := r.Fix(sec(11)); !fix.HasCourse || rest.HasCourse || !rest.HasSpeed || rest.Speed != 0 {
		t.Errorf("moving: %+v; at rest: %+v", fix, rest)
	}
}

func TestReceiverErrorIsTheSameAtAnyRateOfFixes(t *testing.T) {
	for _, step := range []float64{10, 100} {
		r := NewReceiver(Static(geo.Vec{}), origin, 5, seeded(1))
		errs := make([]geo.Vec, 200_000)
		var squares, products, speeds float64
		for i := range errs {
			fix := r.Fix(sec(float64(i) * step))
			errs[i] = origin.To(fix.Point)
			squares += errs[i].Dot(errs[i])
			products += errs[i].Dot(errs[max(0, i-int(100/step))])
			speeds += fix.Speed * fix.Speed
		}
		near(t, "RMS error", math.Sqrt(squares/float64(len(errs))), 5, 0.1)
		near(t, "correlation over 100 s", products/squares, 1/math.E, 0.02)
		near(t, "RMS speed at rest", math.Sqrt(speeds/float64(len(errs))), 0.1, 0.002)
	}
}

func TestSentencesReadBackThroughAnotherParser(t *testing.T) {
	rng := seeded(1)
	points := []geo.Point{{}, {Lat: 47.9999999999, Lon: -179.9999999999}, {Lat: -0.00001, Lon: 0.00001}}
	for range 200 {
		points = append(points, geo.Point{Lat: 180*rng.Float64() - 90, Lon: 360*rng.Float64() - 180})
	}
	when := time.Date(2024, 6, 1, 1, 2, 3, 250e6, time.FixedZone("", 7200))
	for _, p := range points {
		text := NMEA(geo.Fix{Point: p, Speed: 1852.0 / 360, HasSpeed: true, Course: 359.999, HasCourse: true, Error: 6}, when)
		lines := strings.Split(string(text), "\r\n")
		rmc, gga := sentence[nmea.RMC](t, lines[0]), sentence[nmea.GGA](t, lines[1])
		if p.To(geo.Point{Lat: rmc.Latitude, Lon: rmc.Longitude}).Len() > 0.01 || gga.Latitude != rmc.Latitude ||
			rmc.Speed != 10 || rmc.Course != 0 || gga.HDOP != 1.5 || rmc.Validity != "A" ||
			rmc.Date.String()+" "+gga.Time.String() != "31/05/24 23:02:03.2500" || max(len(lines[0]), len(lines[1])) > 80 {
			t.Fatalf("%v became %q", p, text)
		}
	}
}

func sentence[S nmea.Sentence](t *testing.T, line string) S {
	t.Helper()
	s, err := nmea.Parse(line)
	if err != nil {
		t.Fatalf("%q: %v", line, err)
	}
	return s.(S)
}

package mobility

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/meshcache/meshcache/internal/host/gps"
	"github.com/meshcache/meshcache/internal/host/testenv"
	"github.com/meshcache/meshcache/internal/model/geo"
)

func sampleFile(t testing.TB, name string) string {
	text, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func load(t *testing.T, l *Loader, text string, want int) []Recorded {
	t.Helper()
	path := filepath.Join(t.TempDir(), "track")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	tracks, err := l.Load(path)
	if err != nil || len(tracks) != want {
		t.Fatalf("got %d tracks and %v, want %d", len(tracks), err, want)
	}
	return tracks
}

func encode(t *testing.T, e encoding.Encoding, text string) string {
	out, err := e.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return out
}

// asSaved returns text in the forms that editors leave it in.
func asSaved(t *testing.T, text string) []string {
	return []string{
		text, "\ufeff" + text, strings.ReplaceAll(text, "\n", "\r\n"), strings.TrimSpace(text),
		encode(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), strings.Replace(text, "UTF-8", "UTF-16", 1)),
		encode(t, charmap.ISO8859_1, strings.Replace(text, "UTF-8", "ISO-8859-1", 1)),
	}
}

// capture returns NMEA of a walk east at 1 m/s, with a fix at each of the times.
func capture(times ...time.Time) string {
	var text []byte
	for i, when := range times {
		text = append(text, NMEA(geo.Fix{Point: origin.Move(vec(float64(i), 0))}, when)...)
	}
	return strings.ReplaceAll(string(text), "\r", "")
}

var midnight = time.Date(2024, 6, 1, 0, 0, 0, 0, time.UTC)

func TestNS2(t *testing.T) {
	text := sampleFile(t, "two.ns_movements")
	for _, text := range append(asSaved(t, text), strings.ToUpper(text)) {
		tracks := load(t, new(Loader), text, 2)
		passes(t, tracks[0], [][3]float64{{5, 10, 20}, {10, 20, 20}, {15, 30, 20}, {20, 30, 40}, {99, 30, 60}}...)
		passes(t, tracks[1], [][3]float64{{0, 500, 40.5}, {19.99, 500, 40.5}, {20, 100, 40.5}}...)
		if a, b := tracks[0].MaxSpeed(), tracks[1].MaxSpeed(); a != 4 || !math.IsInf(b, 1) {
			t.Errorf("top speeds are %g and %g, want 4 and infinity", a, b)
		}
	}
}

func TestGPX(t *testing.T) {
	const milli = 111.195 // metres in a thousandth of a degree of latitude
	text := sampleFile(t, "two.gpx")
	for _, text := range asSaved(t, text) {
		tracks := load(t, new(Loader), text, 2)
		passes(t, tracks[0], [][3]float64{{0, 0, 0}, {10, 0, milli / 2}, {30, milli, milli}}...)
		passes(t, tracks[1], [][3]float64{{0, 0, -milli}, {10, 0, 0}}...)
	}
	tracks := load(t, &Loader{Origin: &geo.Point{Lat: 59.999, Lon: 10}}, text, 2)
	passes(t, tracks[0], [3]float64{0, 0, milli})
	passes(t, tracks[1], [3]float64{0, 0, 0})
}

func TestNMEAAcrossMidnightAndAWeekRollover(t *testing.T) {
	text := capture(midnight.Add(-time.Second), midnight, midnight.Add(time.Second-gps.Rollover), midnight.Add(2*time.Second-gps.Rollover))
	for _, text := range asSaved(t, text) {
		passes(t, load(t, new(Loader), text, 1)[0], [][3]float64{{0, 0, 0}, {1.5, 1.5, 0}, {9, 3, 0}}...)
	}
}

func TestCapturesOfRealReceivers(t *testing.T) {
	paths, _ := filepath.Glob("../../../../shared/gps/*.nmea")
	if len(paths) == 0 {
		testenv.Missing(t, "no captures in ../shared/gps")
	}
	refused := map[string]string{"tn200.nmea": "no NMEA fix", "mr-350p.nmea": "needs RMC"} // the second is all GGA
	for _, path := range paths {
		tracks, err := new(Loader).Load(path)
		if want, ok := refused[filepath.Base(path)]; ok {
			if !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("%s: got %v, want %q", path, err, want)
			}
		} else if err != nil {
			t.Error(err)
		} else if speed := tracks[0].MaxSpeed(); !(speed < 100) {
			t.Errorf("%s reaches %g m/s", path, speed)
		}
	}
}

func TestBadFilesNameTheCause(t *testing.T) {
	ns2, gpx := sampleFile(t, "two.ns_movements"), sampleFile(t, "two.gpx")
	edit := func(text, from, to string) string { return strings.Replace(text, from, to, 1) }
	for want, text := range map[string]string{
		"empty":                          " \n",
		"found no NMEA fix":              "x,y\n1,2\n",
		"line 1 has a zero byte":         encode(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), gpx),
		"needs RMC":                      strings.ReplaceAll(capture(midnight, midnight.Add(time.Second)), "$GPRMC", ""),
		`line 3: coordinate "40,5"`:      edit(ns2, "40.5", "40,5"),
		`line 8: speed "nan"`:            edit(ns2, "4.0", "NaN"),
		`line 9: time "-5.0"`:            edit(ns2, "at 5.0", "at -5.0"),
		"line 8: want $node_(N)":         edit(ns2, "setdest", "goto"),
		`line 2: "$node_(10000)" is not`: edit(ns2, "(1)", "(10000)"),
		"line 5: node 0 needs both":      edit(ns2, "$node_(0) set Y_", "#"),
		"line 1: longer than":            strings.Repeat("x", 5000) + ns2,
		"line 7: a <trkpt> has no":       strings.ReplaceAll(gpx, "time>", "when>"),
		"unexpected EOF":                 gpx[:strings.Index(gpx, "<trkpt")],
		"no <trkpt>":                     strings.ReplaceAll(gpx, "trkpt", "rtept"),
		"nest more than":                 strings.Repeat("<gpx>", 100),
		"limit of 10000 tracks": "<gpx>" + strings.Repeat(
			`<trk><trkseg><trkpt lat="0" lon="0"><time>2024-06-01T00:00:00</time></trkpt></trkseg></trk>`, maxTracks+1),
	} {
		if _, _, err := new(Loader).parse([]byte(text)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOneBadPointIsPassedOver(t *testing.T) {
	const points = 20
	good := func(i int) string {
		return fmt.Sprintf(`<trkpt lat="%.9f" lon="0"><time>2024-06-01T00:00:%02dZ</time></trkpt>`, geo.Point{}.Move(vec(0, float64(i))).Lat, i)
	}
	at := func(when string) string { return `<trkpt lat="1" lon="1">` + when + `</trkpt>` }
	for _, c := range []struct {
		before    int
		bad, says string
	}{
		{0, at("<time>1970-01-01T00:00:00Z</time>"), "more than a year"},
		{9, at("<time>0000-06-01T00:00:09Z</time>"), "more than a year"},
		{1, at("<time>2024-06-01T01:00:00Z</time>"), "out of order"},
		{9, at("<time>2024-05-31T23:00:00Z</time>"), "out of order"},
		{9, at(""), "no <time>"},
		{9, at("<time>31/05/2024</time>"), "is not like"},
		{9, strings.Replace(good(9), `lon="0"`, `lon="NaN"`, 1), `lon "NaN"`},
	} {
		var lines []string
		for i := range points {
			lines = append(lines, good(i))
		}
		text := "<gpx><trk><trkseg>" + strings.Join(slices.Insert(lines, c.before, c.bad), "\n") + "</trkseg></trk></gpx>"
		tracks, warnings, err := new(Loader).parse([]byte(text))
		where := fmt.Sprintf("1 of 21 points are unusable; the first is at line %d", c.before+1)
		if err != nil || len(warnings) != 1 || !strings.Contains(warnings[0], c.says) || !strings.Contains(warnings[0], where) {
			t.Fatalf("%s: got %q, %v", c.bad, warnings, err)
		}
		passes(t, tracks[0], [][3]float64{{0, 0, 0}, {8.5, 0, 8.5}, {19, 0, 19}}...)
	}
}

func TestDamagedRecordingsAreUsedWithAWarning(t *testing.T) {
	gpx := sampleFile(t, "two.gpx")
	for want, text := range map[string]string{
		"cut short":    gpx[:strings.Index(gpx, "</trkseg>")+3],
		"out of order": capture(midnight, midnight.Add(time.Hour), midnight.Add(time.Minute), midnight.Add(2*time.Minute)),
	} {
		tracks, warnings, err := new(Loader).parse([]byte(text))
		if len(tracks) != 1 || !strings.Contains(fmt.Sprint(warnings), want) {
			t.Errorf("got %d tracks, %q and %v; want %q", len(tracks), warnings, err, want)
		}
	}
}

// fuzz checks that whatever a parser accepts is somewhere at all times.
func fuzz[T Track](f *testing.F, seed string, parse func([]byte) ([]T, error)) {
	f.Add([]byte(seed))
	f.Fuzz(func(t *testing.T, text []byte) {
		tracks, err := parse(text)
		if (err == nil) == (len(tracks) == 0) {
			t.Fatalf("%d tracks and error %v", len(tracks), err)
		}
		for _, track := range tracks {
			for _, s := range []float64{-1, 0, 5, 15, 20, 1e9} {
				if pos, v := track.At(sec(s)); !(pos.Len() < 1e9 && v.Len() <= track.MaxSpeed()*1.000001) {
					t.Fatalf("at %g s: %v moving at %v, with MaxSpeed %g", s, pos, v, track.MaxSpeed())
				}
			}
		}
	})
}

func FuzzNS2(f *testing.F) {
	fuzz(f, sampleFile(f, "two.ns_movements"), func(b []byte) ([]Track, error) { return parseNS2(string(b)) })
}

func laid(b logbook, err error) ([]Recorded, error) {
	tracks, _, err := new(Loader).lay(b, err)
	return tracks, err
}

func FuzzGPX(f *testing.F) {
	fuzz(f, sampleFile(f, "two.gpx"), func(b []byte) ([]Recorded, error) { return laid(parseGPX(b)) })
}

func FuzzNMEA(f *testing.F) {
	fuzz(f, capture(midnight, midnight.Add(time.Minute)), func(b []byte) ([]Recorded, error) { return laid(parseNMEA(b)) })
}

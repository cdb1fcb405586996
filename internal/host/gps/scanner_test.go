package gps

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/adrianmo/go-nmea"

	"github.com/meshcache/meshcache/internal/model/geo"
)

const here = "4830.000,N,01115.000,W"

func lines(bodies ...string) string {
	var b strings.Builder
	for _, body := range bodies {
		fmt.Fprintf(&b, "$%s*%s\r\n", body, nmea.Checksum(body))
	}
	return b.String()
}

func rmcAt(clock string) string { return "GNRMC," + clock + ",A," + here + ",10,90,311226,,,A,V" }
func ggaAt(clock string) string { return "GPGGA," + clock + "," + here + ",1,07,1.5,9,M,,M,," }

func scan(t *testing.T, r io.Reader) (all []Reading) {
	for s := NewScanner(r); ; {
		r, err := s.Next()
		if errors.Is(err, io.EOF) {
			return all
		}
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, r)
	}
}

// describe gives each reading's time, speed, course and error.
func describe(all []Reading) string {
	var parts []string
	for _, r := range all {
		if r.Point != (geo.Point{Lat: 48.5, Lon: -11.25}) {
			parts = append(parts, fmt.Sprint(r.Point))
		}
		parts = append(parts, fmt.Sprint(cell("%s ", r.Time.Format("2006-01-02T15:04:05"), !r.Time.IsZero()),
			cell("v%.1f", r.Speed, r.HasSpeed), cell("c%.0f", r.Course, r.HasCourse), cell("e%.0f", r.Error, r.Error > 0)))
	}
	return strings.Join(parts, "; ")
}

func TestSentences(t *testing.T) {
	const noon = "2026-12-31T12:00:00 v5.1c90"
	for name, c := range map[string]struct{ in, want string }{
		"one epoch":       {lines(ggaAt("120000"), rmcAt("120000.00"), "GNGLL,"+here+",120000,A,A"), noon + "e6"},
		"two talkers":     {lines(rmcAt("120000"), "GP"+rmcAt("120000")[2:]), noon + "-"},
		"frozen clock":    {lines(rmcAt("120000"), rmcAt("120000")), noon + "-; " + noon + "-"},
		"midnight":        {lines(rmcAt("235959"), ggaAt("000000")), "2026-12-31T23:59:59 v5.1c90-; 2027-01-01T00:00:00 --e6"},
		"GST":             {lines("GPGST,115959,1,1,1,0,1.2,1.6,1", rmcAt("120000"), ggaAt("120000")), noon + "e2"},
		"GNS":             {lines("BDGNS,120000," + here + ",NAN,05,2"), "---e8"},
		"oldest GLL":      {lines("LCGLL," + here), "----"},
		"short GGA, SBAS": {lines("GPGGA,120000," + here + ",9"), "----"},
		"short RMC":       {lines("GPRMC,120000,A," + here + ",0,"), "-v0.0--"},
		"last century":    {lines("GPRMC,120000,A," + here + ",,,220899"), "1999-08-22T12:00:00 ---"},
		"bad extras":      {lines("GPRMC,120000,A," + here + ",NaN,361,310226"), "----"},
		"unknown HDOP":    {lines("GPGGA,120000," + here + ",1,3,99.99"), "----"},
		"leading junk":    {"\xb5b$\x01$GPG" + lines(rmcAt("120000")), noon + "-"},
		"short TXT":       {lines("GPTXT,x", rmcAt("120000")), noon + "-"},
		"no checksums":    {"$" + rmcAt("120000") + "\n", noon + "-"},
		"cut short":       {lines("GPGSA,A,1") + "$" + rmcAt("120000") + "\n", ""},
		"bad checksum":    {strings.Replace(lines(rmcAt("120000")), "4830", "4831", 1), ""},
		"no fix": {lines("GPRMC,120000,V,"+here+",0,0,311226", "GPGGA,120000,"+here+",0", "GPGLL,"+here+",120000,V",
			"GNGNS,120000,"+here+",NN", "GPRMC,120001,A,"+here+",0,0,311226,,,N", "GPGGA,120002,,,,,1"), ""},
		"impossible": {lines(rmcAt("250000"), "GPGLL,NaN,N,01115,W", "GPGLL,9100,N,01115,W", "GPGLL,4875,N,01115,W",
			"GPGLL,4830,E,01115,N", "GPGLL,-4830,N,01115,W", "GPGLL,4830,N,,"), ""},
	} {
		if got := describe(scan(t, strings.NewReader(c.in))); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestSavedFormsReadLikeTheCleanOne(t *testing.T) {
	clean := lines(ggaAt("120000"), rmcAt("120000"), ggaAt("120001"))
	want := scan(t, strings.NewReader(clean))
	for _, form := range []string{
		"\ufeff" + clean, strings.ToUpper(clean),
		strings.ReplaceAll(clean, "\r", ""), strings.ReplaceAll(clean, "\n", ""), strings.ReplaceAll(clean, "\r\n", ""),
	} {
		if got := scan(t, strings.NewReader(form)); len(got) != 2 || !slices.Equal(got, want) {
			t.Errorf("%q: got %v", form, got)
		}
	}
}

func TestFixDoesNotWaitForTheNextEpoch(t *testing.T) {
	d, n := newNMEADecoder(), 0
	count := func(Reading) { n++ }
	for i, step := range []struct {
		sentence string // or a pause
		want     int
	}{
		{ggaAt("120000"), 0}, {"", 1}, // for all we know, it sends only GGA
		{rmcAt("120000"), 1}, {ggaAt("120001"), 1}, {"", 1}, // now we know that RMC follows
		{rmcAt("120001"), 2},
		{rmcAt("120002"), 2}, {"", 3},
		{rmcAt("120003"), 4}, // it has stopped sending GGA
	} {
		if step.sentence == "" {
			d.pause(count)
		} else {
			d.feed([]byte(lines(step.sentence)), count)
		}
		if n != step.want {
			t.Fatalf("step %d: %d readings, want %d", i, n, step.want)
		}
	}
}

func TestScannerReportsReadErrors(t *testing.T) {
	if _, err := NewScanner(iotest.ErrReader(io.ErrClosedPipe)).Next(); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v", err)
	}
}

func TestParsePosition(t *testing.T) {
	for _, s := range []string{"48.5,-11.25", " +48.5 , −11.25\r\n"} {
		if p, err := ParsePosition(s); err != nil || p != (geo.Point{Lat: 48.5, Lon: -11.25}) {
			t.Errorf("%q: got %v, %v", s, p, err)
		}
	}
	for s, want := range map[string]string{
		"": "LAT,LON", "48,5,11,2": "LAT,LON", "91,0": "latitude", "NaN,0": "latitude", "0,181": "longitude", "0,": "longitude",
	} {
		if _, err := ParsePosition(s); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v", s, err)
		}
	}
}

func checkSane(t *testing.T, r Reading) {
	if !r.Valid() || !within(r.Speed, 0, maxSpeed+1) || !within(r.Course, 0, 360) || !within(r.Error, 0, 2*maxError) || r.Fixed {
		t.Errorf("got %+v", r)
	}
}

func FuzzScanner(f *testing.F) {
	f.Add([]byte(lines(rmcAt("120000"), ggaAt("120000"), "GPTXT,x")))
	// Without checksums, mutations reach the fields.
	f.Add([]byte("$" + rmcAt("235960") + "\n$" + ggaAt("000000") + "\n$GPGST,,1,1,1,0,1,1\n$GPGLL," + here + "\n$GNGNS,," + here + ",A"))
	f.Fuzz(func(t *testing.T, data []byte) {
		whole := scan(t, bytes.NewReader(data))
		for _, r := range whole {
			checkSane(t, r)
			if !r.Time.IsZero() && r.Time.Before(time.Date(1979, 1, 1, 0, 0, 0, 0, time.UTC)) {
				t.Errorf("dated %v", r.Time)
			}
		}
		if bytewise := scan(t, iotest.OneByteReader(bytes.NewReader(data))); !slices.Equal(whole, bytewise) {
			t.Errorf("whole %v, bytewise %v", whole, bytewise)
		}
	})
}

func FuzzParsePosition(f *testing.F) {
	f.Add("48.5,-11.25")
	f.Fuzz(func(t *testing.T, s string) {
		if p, err := ParsePosition(s); err == nil && !p.Valid() {
			t.Errorf("got %v", p)
		}
	})
}

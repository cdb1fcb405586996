package gps

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net"
	"net/url"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/model/geo"
)

const (
	gpsdHost = "127.0.0.1"
	gpsdPort = "2947"

	maxReport = 64 << 10
	// deviceLoyalty is how many fixes from other receivers must pass, with none
	// from ours, before we switch. Mixing two would look like jitter.
	deviceLoyalty = 20
)

func isGPSD(path string) bool {
	path = strings.ToLower(path)
	return path == "gpsd" || strings.HasPrefix(path, "gpsd://")
}

// gpsdAddress turns "gpsd" or "gpsd://HOST[:PORT]" into HOST:PORT.
func gpsdAddress(path string) (string, error) {
	u, err := url.Parse(path)
	if err != nil || u.Scheme != "" && strings.Trim(u.Path, "/") != "" {
		return "", fmt.Errorf("%q is not a gpsd address: want gpsd://HOST:PORT", path)
	}
	return net.JoinHostPort(cmp.Or(u.Hostname(), gpsdHost), cmp.Or(u.Port(), gpsdPort)), nil
}

func dialGPSD(ctx context.Context, path string) (net.Conn, error) {
	addr, err := gpsdAddress(path)
	if err != nil {
		return nil, err
	}
	conn, err := (&net.Dialer{Timeout: 5 * time.Second}).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("cannot reach gpsd (is it running?): %w", err)
	}
	if _, err := io.WriteString(conn, `?WATCH={"enable":true,"json":true};`+"\n"); err != nil {
		conn.Close()
		return nil, fmt.Errorf("cannot ask gpsd for reports: %w", err)
	}
	return conn, nil
}

// gpsdDecoder reads gpsd's reports, which are one JSON object a line.
type gpsdDecoder struct {
	line      []byte
	good      uint64
	receiving bool // gpsd has reported from a receiver
	device    string
	others    int // fixes from other devices since the last from ours
	fixes     gpsdMerger
}

type gpsdReport struct {
	Class, Device, Time    string
	Mode                   int
	Lat, Lon, Speed, Track *float64
	Eph, Epx, Epy          float64
}

func (d *gpsdDecoder) feed(p []byte, emit func(Reading)) {
	for _, b := range p {
		if b != '\n' {
			if len(d.line) < maxReport {
				d.line = append(d.line, b)
			}
			continue
		}
		var report gpsdReport
		if json.Unmarshal(d.line, &report) == nil && report.Class != "" {
			d.good++
			d.take(report, emit)
		}
		d.line = d.line[:0]
	}
}

func (d *gpsdDecoder) take(tpv gpsdReport, emit func(Reading)) {
	if tpv.Class != "TPV" {
		return
	}
	d.receiving = true
	if tpv.Mode < 2 || tpv.Lat == nil || tpv.Lon == nil {
		return
	}
	r := Reading{Fix: geo.Fix{Point: geo.Point{Lat: *tpv.Lat, Lon: *tpv.Lon}}}
	if !r.Valid() {
		return
	}
	d.others++
	if d.device != "" && tpv.Device != d.device && d.others < deviceLoyalty {
		return
	}
	d.device, d.others = tpv.Device, 0

	if tpv.Speed != nil && within(*tpv.Speed, 0, maxSpeed) {
		r.Speed, r.HasSpeed = *tpv.Speed, true
	}
	if tpv.Track != nil && within(*tpv.Track, 0, 360) {
		r.Course, r.HasCourse = math.Mod(*tpv.Track, 360), true
	}
	bound := cmp.Or(math.Hypot(tpv.Epx, tpv.Epy), tpv.Eph)
	if within(bound, 0, maxError) {
		r.Error = bound / 2 // gpsd aims at 95% confidence: about two deviations
	}
	if t, err := time.Parse(time.RFC3339, tpv.Time); err == nil {
		r.Time = t.UTC()
	}
	d.fixes.add(r, emit)
}

func (d *gpsdDecoder) pause(emit func(Reading)) { d.fixes.pause(emit) }

func (d *gpsdDecoder) holds() bool { return d.fixes.waiting }

func (d *gpsdDecoder) messages() uint64 { return d.good }

func (d *gpsdDecoder) whyNoFix() string {
	switch {
	case d.good == 0:
		return "the server does not answer as gpsd does: check the address"
	case !d.receiving:
		return "gpsd reports from no receiver: check DEVICES in /etc/default/gpsd"
	}
	return "gpsd has no fix: the receiver needs a view of the sky, and minutes after a cold start"
}

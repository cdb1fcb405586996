package gps

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"time"

	"github.com/meshcache/meshcache/internal/host/textfile"
)

// Show prints the fixes of a capture, a serial port or gpsd: as a table, or as
// one JSON object a line. It follows a live source until ctx ends, but does
// not wait for one that is absent.
func Show(ctx context.Context, w io.Writer, pathOrGpsd string, baud int, asJSON bool) error {
	reading, stop := context.WithCancel(ctx)
	defer stop()
	out := &printer{w: w, json: asJSON, stop: stop}
	err := show(reading, out, pathOrGpsd, baud)
	if reading.Err() != nil {
		return out.err
	}
	return err
}

func show(ctx context.Context, out *printer, path string, baud int) error {
	if isGPSD(path) {
		return showLive(ctx, out, path, baud)
	}
	file, err := os.Stat(path)
	var capture io.ReadCloser
	switch {
	case err != nil:
	case file.IsDir():
		err = fmt.Errorf("%s is a folder: name a capture, a serial port or gpsd", path)
	case file.Mode()&fs.ModeCharDevice != 0:
		return showLive(ctx, out, path, baud)
	case file.Mode()&fs.ModeNamedPipe != 0:
		capture, err = openPipe(path, false)
	default:
		capture, err = os.Open(path)
	}
	if err != nil {
		return err
	}
	defer capture.Close()
	defer context.AfterFunc(ctx, func() { capture.Close() })()
	if err := showCapture(out, textfile.NewReader(capture)); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func showLive(ctx context.Context, out *printer, path string, baud int) error {
	s := New(Config{Baud: baud}, slog.New(slog.DiscardHandler))
	s.cfg.Path = path // even a device called "none"
	var last string
	told := 0
	return s.follow(ctx, out.reading, func(problem string) {
		if s.search.found && s.search.rate() != told {
			told = s.search.rate()
			out.note("NMEA at %d baud", told)
		}
		if problem != last && problem != "" {
			out.note("No fix: %s.", problem)
		}
		last = problem
	})
}

func showCapture(out *printer, capture io.Reader) error {
	text := bufio.NewReader(capture)
	start, _ := text.Peek(2) // a failure comes again at the next read
	notText := textfile.Check(start)
	s := NewScanner(text)
	for {
		r, err := s.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		out.reading(r)
	}
	if s.decoder.good == 0 && notText != nil {
		return notText
	}
	out.note("Fixes: %d. Sentences: %d good, %d damaged.", out.fixes, s.decoder.good, s.decoder.bad)
	if out.fixes == 0 {
		out.note("No fix: %s.", s.decoder.whyNoFix())
	}
	return nil
}

// printer writes readings, and calls stop when it no longer can.
type printer struct {
	w     io.Writer
	json  bool
	stop  func()
	fixes int
	err   error
}

func (p *printer) check(err error) {
	if err != nil && p.err == nil {
		p.err = err
		p.stop()
	}
}

// note prints a line for people, which has no place among JSON.
func (p *printer) note(format string, args ...any) {
	if !p.json {
		_, err := fmt.Fprintf(p.w, format+"\n", args...)
		p.check(err)
	}
}

func (p *printer) reading(r Reading) {
	p.fixes++
	if p.json {
		p.check(json.NewEncoder(p.w).Encode(struct {
			Time   *string  `json:"time"`
			Lat    float64  `json:"lat"`
			Lon    float64  `json:"lon"`
			Speed  *float64 `json:"speed"`
			Course *float64 `json:"course"`
		}{
			known(r.Time.Format("2006-01-02T15:04:05.000Z"), !r.Time.IsZero()),
			round(r.Lat, 1e9), round(r.Lon, 1e9),
			known(round(r.Speed, 1e3), r.HasSpeed), known(r.Course, r.HasCourse),
		}))
		return
	}
	const row = "%-21s %11s %12s %7s %7s %8s %5s"
	if p.fixes == 1 {
		p.note(row, "time (UTC)", "latitude", "longitude", "m/s", "course", "error m", "sats")
	}
	p.note(row,
		cell("%s", r.Time.Format(time.DateTime+".0"), !r.Time.IsZero()),
		cell("%.6f", r.Lat, true), cell("%.6f", r.Lon, true),
		cell("%.2f", r.Speed, r.HasSpeed), cell("%.0f", r.Course, r.HasCourse),
		cell("%.1f", r.Error, r.Error > 0), cell("%d", r.Satellites, r.Satellites > 0))
}

func known[T any](v T, ok bool) *T {
	if !ok {
		return nil
	}
	return &v
}

func cell[T string | int | float64](format string, v T, ok bool) string {
	if !ok {
		return "-"
	}
	return fmt.Sprintf(format, v)
}

func round(v, scale float64) float64 { return math.Round(v*scale) / scale }

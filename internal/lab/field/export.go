package field

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/model/clock"
)

// Page is the name of the report's page.
const Page = "index.html"

// Save writes the page and the data behind it to dir.
func (r *Report) Save(dir string) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	for name, write := range map[string]func(io.Writer) error{
		Page: r.writePage, "summary.json": r.writeSummary, "tracks.geojson": r.writeGeoJSON,
		"metrics.csv": table(r.metricRows), "reads.csv": table(r.readRows),
		"predictions.csv": table(r.forecastRows), "link-ends.csv": table(r.linkEndRows),
	} {
		f, err := os.Create(filepath.Join(dir, name))
		if err != nil {
			return err
		}
		out := bufio.NewWriter(f)
		if err := errors.Join(write(out), out.Flush(), f.Close()); err != nil {
			return err
		}
	}
	return nil
}

func (r *Report) writeSummary(w io.Writer) error {
	out := json.NewEncoder(w)
	out.SetIndent("", "  ")
	return out.Encode(r.Summary)
}

// table writes CSV in which no cell is a formula.
func table(rows func(row func(...string))) func(io.Writer) error {
	return func(w io.Writer) error {
		out := csv.NewWriter(w)
		rows(func(cells ...string) {
			for i := range cells {
				cells[i] = measure.Inert(cells[i])
			}
			_ = out.Write(cells) // Error tells of it
		})
		out.Flush()
		return out.Error()
	}
}

// fixed returns x with so many decimals, or nothing for NaN.
func fixed(x float64, decimals int) string {
	if math.IsNaN(x) {
		return ""
	}
	return strconv.FormatFloat(x, 'f', decimals, 64)
}

func secondsCell[T clock.Time | time.Duration](t T) string {
	return fixed(time.Duration(t).Seconds(), 3)
}

func (r *Report) metricRows(row func(...string)) {
	row("metric", "value")
	for _, name := range measure.Names(r.Metrics) {
		row(name, strconv.FormatFloat(r.Metrics[name], 'g', 8, 64))
	}
}

func (r *Report) readRows(row func(...string)) {
	row("time_s", "time_doubt_s", "node", "key", "cache_control", "outcome", "delay_ms", "lat", "lon",
		"source", "hops", "version", "size", "age_s", "validated", "verdict", "replaced_s")
	for _, read := range r.trial.reads {
		var doubt, lat, lon, age, replaced string
		if p := r.trial.frame.placed[read.run.clock]; p.basis != byGuess {
			doubt = fixed(p.bounds(read.Began).width().Seconds()/2, 4)
		}
		if p, ok := read.run.host.placeAt(read.at); ok {
			lat, lon = fixed(p.Lat, 7), fixed(p.Lon, 7)
		}
		if read.Age != nil {
			age = secondsCell(*read.Age)
		}
		if read.verdict == stale {
			replaced = secondsCell(read.replaced)
		}
		got := []string{
			string(read.Source), fmt.Sprint(read.Hops), fmt.Sprint(read.Version), fmt.Sprint(read.Size),
			age, fmt.Sprint(read.Validated), string(read.verdict), replaced,
		}
		if read.Failure != "" {
			clear(got)
		}
		row(append([]string{
			secondsCell(read.at), doubt, read.run.host.name, read.Key, read.Want, read.Outcome(), fixed(measure.Millis(read.delay()), 3), lat, lon,
		}, got...)...)
	}
}

func (r *Report) forecastRows(row func(...string)) {
	row("time_s", "node", "predicted_s", "actual_s")
	for _, f := range r.forecasts.ending {
		row(secondsCell(f.at), f.host.name, secondsCell(f.predicted), secondsCell(f.actual))
	}
}

func (r *Report) linkEndRows(row func(...string)) {
	row("node", "peer", "last_heard_s", "given_up_s", "predicted_s", "miss_s", "last_heard_m", "given_up_m", "peer_stopped")
	for _, e := range r.linkEnds {
		var predicted, miss string
		if e.predicted != nil {
			predicted, miss = secondsCell(*e.predicted), secondsCell(e.miss())
		}
		row(e.host.name, e.peer, secondsCell(e.lo), secondsCell(e.hi), predicted, miss, fixed(e.near, 1), fixed(e.far, 1), fmt.Sprint(e.peerSilent))
	}
}

// WriteText prints the main figures.
func (r *Report) WriteText(w io.Writer) error {
	_, err := fmt.Fprintf(w, "%s: %s\n", r.Name, r.outline())
	for _, figure := range r.headlines() {
		if err == nil {
			_, err = fmt.Fprintf(w, "%10s  %s\n", figure.Value, figure.About)
		}
	}
	return err
}

package field

import (
	"cmp"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/record"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
)

const (
	ms  = time.Millisecond
	sec = time.Second
)

var (
	noon = time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)
	mast = geo.Point{Lat: 48, Lon: 11}
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// daemon makes up the log of one run. Its methods take the true time since noon.
type daemon struct {
	name string
	record.RunLog
	uptime    time.Duration // at noon
	drift     float64
	gps, wall time.Duration // how wrong they are
}

func newNode(name string, start, uptime time.Duration) *daemon {
	d := &daemon{name: name, uptime: uptime}
	id := fmt.Sprint(name, start, uptime)
	d.Run = record.Run{ID: id, Boot: id, Role: "node", Radio: true, Range: 250, HelloInterval: 2 * sec, Started: d.own(start), CacheBytes: 1 << 20}
	return d
}

func newAP(start, uptime time.Duration) *daemon {
	d := newNode("ap", start, uptime)
	d.Role, d.Position = "ap", &mast
	d.Database = &record.Database{Epoch: uint64(uptime + start), Zero: d.Started, AllWrites: true, Settings: map[string]string{"scheme": "acod"}}
	return d
}

func (d *daemon) own(at time.Duration) clock.Time {
	return clock.Time(d.uptime + at + time.Duration(float64(at)*d.drift))
}

func (d *daemon) add(at time.Duration, e record.Entry) {
	e.At = d.own(at)
	d.Entries = append(d.Entries, e)
}

func versionOf(n int) record.Copy {
	return record.Copy{Version: uint64(n), Hash: fmt.Sprint("h", n), Size: int64(100 * n)}
}

func (d *daemon) write(at time.Duration, key string, c record.Copy) {
	d.add(at, record.Entry{Write: &record.Observation{Key: key, Began: d.own(at - 5*ms), Copy: c}})
}

func (d *daemon) read(at time.Duration, key string, c record.Copy) *record.Read {
	r := &record.Read{Key: key, Began: d.own(at), Copy: c, Source: "local"}
	d.add(at+ms, record.Entry{Read: r})
	return r
}

// meet has ap stamp a request at a time, which took up to get there and down to come back.
func (d *daemon) meet(ap *daemon, at, up, down time.Duration) {
	d.add(at+down, record.Entry{Anchor: &record.Anchor{Epoch: ap.Database.Epoch, Stamp: ap.own(at).Sub(ap.Started), Sent: d.own(at - up)}})
}

func (d *daemon) fix(at time.Duration, east float64) {
	p := mast.Move(geo.Vec{East: east})
	d.add(at, record.Entry{Fix: &record.Fix{Lat: p.Lat, Lon: p.Lon, UTC: noon.Add(at + d.gps)}})
}

// stop ends the run in good order, and numbers its entries.
func (d *daemon) stop(at time.Duration) *daemon {
	d.add(at, record.Entry{Counters: &record.Counters{Wall: noon.Add(at + d.wall), Address: "mac-" + d.name, Final: true}})
	slices.SortStableFunc(d.Entries, func(a, b record.Entry) int { return cmp.Compare(a.At, b.At) })
	for i := range d.Entries {
		d.Entries[i].Seq = uint64(i + 1)
	}
	return d
}

func merged(daemons ...*daemon) *Trial {
	t := &Trial{Name: "test", byAddr: map[string]*host{}}
	for _, d := range daemons {
		if n := len(t.hosts); n == 0 || t.hosts[n-1].name != d.name {
			t.hosts = append(t.hosts, &host{name: d.name})
		}
		h := t.hosts[len(t.hosts)-1]
		h.runs = append(h.runs, &run{RunLog: &d.RunLog, host: h})
	}
	t.merge()
	return t
}

func save(t *testing.T, dir string, daemons ...*daemon) {
	for _, d := range daemons {
		w, err := record.Open(filepath.Join(dir, d.name), 1<<20, d.Run, slog.New(slog.DiscardHandler))
		must(t, err)
		for _, e := range d.Entries {
			w.Add(e)
		}
		w.Close()
	}
}

func wantProblems(t *testing.T, trial *Trial, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(strings.Join(trial.Problems, "\n"), part) {
			t.Errorf("no problem says %q: %q", part, trial.Problems)
		}
	}
}

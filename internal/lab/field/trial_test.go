package field

import (
	"encoding/csv"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/record"
	"github.com/meshcache/meshcache/internal/host/gps"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/sim"
	"github.com/meshcache/meshcache/internal/model/status"
)

func TestWrongClocksAndOtherTrials(t *testing.T) {
	ap := newAP(0, time.Hour)
	ap.wall = -400 * 24 * time.Hour
	daemons := []*daemon{ap.stop(100 * sec)}
	for i, c := range []struct {
		name      string
		gps, wall time.Duration
		met, fix  bool
		mesh      string
	}{
		{name: "sound", met: true, fix: true},
		{name: "rolled", gps: -gps.Rollover, met: true, fix: true},
		{name: "fast", gps: 3 * time.Hour, wall: time.Hour, met: true, fix: true},
		{name: "alone", gps: -gps.Rollover, wall: -time.Hour, fix: true},
		{name: "blind", wall: -1000 * time.Hour},
		{name: "last-week", gps: -7 * 24 * time.Hour, fix: true},
		{name: "stranger", fix: true, mesh: "other"},
	} {
		n := newNode(c.name, 0, time.Duration(i)*time.Hour)
		n.gps, n.wall, n.Mesh = c.gps, c.wall, c.mesh
		if c.met {
			n.meet(ap, 10*sec, 10*ms, 30*ms)
		}
		if c.fix {
			n.fix(20*sec, 100)
		}
		n.read(40*sec, "k", versionOf(1))
		daemons = append(daemons, n.stop(100*sec))
	}
	trial := merged(daemons...)
	want := map[string]basis{"sound": byProofs, "rolled": byProofs, "fast": byProofs, "alone": byGPS, "blind": byGuess}
	for _, r := range trial.reads {
		name := r.run.host.name
		if b := trial.frame.placed[r.run.clock].basis; b != want[name] || (time.Duration(r.at)-40*sec).Abs() > 50*ms {
			t.Errorf("%s: placed by %d, with its read at %v", name, b, r.at)
		}
	}
	if outline := trial.Report().outline(); len(trial.reads) != len(want) || !strings.Contains(outline, "2026-06-01 1") {
		t.Errorf("%d reads; %s", len(trial.reads), outline)
	}
	wantProblems(t, trial, "last-week: a run of 1m40s, with 1 reads, is left out: no proof ties it to this trial, and its GPS dates it 2026-05-25",
		"stranger: a run", "another mesh key", "blind: neither proofs nor GPS")
}

// walk is a node that leaves its AP at 10 m/s, is out of range at 20 s, and expects to be at 18 s.
func walk(name, key string) (ap, n *daemon) {
	ap, n = newAP(0, time.Hour), newNode(name, 0, time.Minute)
	ap.write(sec, key, versionOf(1))
	ap.write(9*sec, key, versionOf(2))
	n.meet(ap, 2*sec, ms, ms)
	for at := time.Duration(0); at <= 30*sec; at += sec {
		route := &record.Route{}
		if at < 18*sec {
			route = &record.Route{Via: "mac-ap", Hops: 1, Ends: new(n.own(18 * sec))}
		}
		n.fix(at, 50+10*at.Seconds())
		n.add(at+ms, record.Entry{Route: route})
	}
	n.add(21*sec, record.Entry{LinkEnd: &record.LinkEnd{Peer: "mac-ap", Heard: n.own(19 * sec), Predicted: new(n.own(18 * sec))}})
	n.read(5*sec, key, versionOf(1))
	n.read(10*sec, key, versionOf(1)).Want = "max-age=60"
	n.read(25*sec, key, record.Copy{}).Failure = "no_route"
	sent := map[string]status.Traffic{"hello": {Frames: 90, Bytes: 900}}
	n.add(30*sec, record.Entry{Counters: &record.Counters{Sent: sent}})
	n.stop(31 * sec)
	n.Entries[len(n.Entries)-1].Counters.Sent = sent
	return ap.stop(31 * sec), n
}

func TestFigures(t *testing.T) {
	r := merged(walk("n", "k")).Report()
	for name, want := range map[string]float64{
		"reads": 3, "success": 2.0 / 3, "stale": 1, "hit_local": 1, "delay_ms": 1, "messages": 20, "prediction_error_s": 2, "prediction_late": 0,
	} {
		if got, ok := r.Metrics[name]; !ok || math.Abs(got-want) > 0.02 {
			t.Errorf("%s is %v, want %v", name, got, want)
		}
	}
	if e := r.linkEnds[0]; (e.miss()+sec).Abs() > 10*ms || math.Round(e.near) != 240 || e.peerSilent || len(r.Problems) > 0 {
		t.Errorf("the link's end is %+v; problems %q", e, r.Problems)
	}
}

func TestReplay(t *testing.T) {
	s, err := merged(walk("n", "k")).Scenario()
	must(t, err)
	if w := s.Replay.Writes; s.Scheme.Scheme != "acod" || len(w) != 2 || w[1].Size != 200 {
		t.Errorf("under %s, the writes are %+v", s.Scheme.Scheme, w)
	}
	m, err := sim.Run(t.Context(), s, 1, sim.Watch{})
	must(t, err)
	if m["reads"] != 3 || m["stale"] != 1 || m["failed_no_route"] != 1.0/3 {
		t.Errorf("the replay gave %v", m)
	}
	s, err = s.With(scenario.Setting{Key: "radio.range", Value: "400"}, scenario.Setting{Key: "nodes.cache", Value: "false"})
	must(t, err)
	if m, _ := sim.Run(t.Context(), s, 1, sim.Watch{}); m["success"] != 1 || m["hit"] != 0 {
		t.Errorf("with more range and no cache, it gave %v", m)
	}
	if _, err := s.With(scenario.Setting{Key: "nodes.count", Value: "5"}); err == nil || !strings.Contains(err.Error(), "recorded trial") {
		t.Errorf("changing the nodes: %v", err)
	}
}

func TestTextStaysText(t *testing.T) {
	const key = `=cmd|"</svg><script>alert(1)</script>`
	dir, out := t.TempDir(), t.TempDir()
	ap, n := walk("@<img src=x>", key)
	save(t, dir, ap, n)
	trial, err := Load(dir)
	must(t, err)
	must(t, trial.Report().Save(out))
	file := func(name string) string {
		text, err := os.ReadFile(filepath.Join(out, name))
		must(t, err)
		return string(text)
	}
	if page := file(Page); strings.Contains(page, "<script") || strings.Contains(page, "<img") || strings.Contains(page, "ZgotmplZ") || !strings.Contains(page, "&lt;script&gt;") {
		t.Errorf("the page is %s", page)
	}
	rows, err := csv.NewReader(strings.NewReader(file("reads.csv"))).ReadAll()
	must(t, err)
	if len(rows) != 4 || rows[1][2] != "'"+n.name || rows[1][3] != "'"+key {
		t.Errorf("the reads are %q", rows)
	}
	var tracks struct{ Features []feature }
	must(t, json.Unmarshal([]byte(file("tracks.geojson")), &tracks))
	if f := tracks.Features; len(f) != 3 || f[0].Geometry.Type != "Point" || !f[1].Properties.Connected || f[2].Properties.Connected || f[2].Properties.Node != n.name {
		t.Errorf("the tracks are %+v", f)
	}
}

func TestWhatIsMissingIsNamed(t *testing.T) {
	dir := t.TempDir()
	_, n := walk("n", "k")
	save(t, dir, n)
	n.name = "twin"
	save(t, dir, n)
	must(t, os.Mkdir(filepath.Join(dir, "empty"), 0o700))
	segment := filepath.Join(dir, "n", "00000001.mclog")
	text, err := os.ReadFile(segment)
	must(t, err)
	must(t, os.WriteFile(segment, []byte(strings.Replace(string(text[:len(text)-9]), `"fix"`, `"fox"`, 1)), 0o600))

	trial, err := Load(dir, filepath.Join(dir, "typo"))
	must(t, err)
	wantProblems(t, trial, "empty holds no log", "typo cannot be read", "n: 00000001.mclog: damaged", "twin: a run is a copy",
		"n: the log breaks off", "no log of mac-ap", "no log of an AP")
	report := trial.Report()
	if _, judged := report.Metrics["stale"]; judged || report.Verdicts["undecided"] != 2 {
		t.Errorf("with no AP: %v, %v", report.Verdicts, report.Metrics)
	}
	must(t, report.Save(t.TempDir()))
	if _, err := trial.Scenario(); err == nil {
		t.Error("a trial with no AP replays")
	}
	if _, err := Load(t.TempDir()); err == nil || !strings.Contains(err.Error(), "--record") {
		t.Errorf("an empty folder: %v", err)
	}
}

// BenchmarkReport merges and reports two hours of 20 nodes that read every 5 s.
func BenchmarkReport(b *testing.B) {
	const length = 2 * time.Hour
	ap := newAP(0, time.Hour)
	for at := sec; at < length; at += 10 * sec {
		ap.write(at, "k", versionOf(int(at/(10*sec))+1))
	}
	daemons := []*daemon{ap.stop(length)}
	for i := range 20 {
		n := newNode(string(rune('a'+i)), 0, time.Minute)
		for at := time.Duration(0); at < length; at += sec {
			n.fix(at, 300*math.Sin(at.Minutes()/5+float64(i)))
			n.add(at+ms, record.Entry{Route: &record.Route{Via: "mac-ap", Hops: 1}})
			if at%(5*sec) == 0 {
				n.meet(ap, at, 0, 10*ms)
				n.read(at, "k", versionOf(int(at/(10*sec))))
			}
		}
		daemons = append(daemons, n.stop(length))
	}
	out := b.TempDir()
	for b.Loop() {
		if err := merged(daemons...).Report().Save(out); err != nil {
			b.Fatal(err)
		}
	}
}

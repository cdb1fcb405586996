package workload

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/item"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func load(name string, settings ...string) *scenario.Scenario {
	var changes []scenario.Setting
	for _, text := range settings {
		changes = append(changes, must(scenario.ParseSetting(text)))
	}
	return must(must(scenario.Load(name)).With(changes...))
}

func TestStreamsHaveThePapersRatesAndShares(t *testing.T) {
	for _, c := range []struct {
		name            string
		updates         bool
		last            string // of the keys whose share is counted
		interval, batch float64
		share           float64
	}{
		{"imanet", false, "item/0001", 100, 1, 1 / 10.523}, // the sum of k^-0.9 up to 1000
		{"imanet", true, "item/0050", 100, 1, 0.8},
		{"ncis", true, "item/0500", 80, 10, 0.5},
		{"ttl", false, "short/0150", 100, 1, 0.75},
		{"ttl", true, "short/0150", 10, 1, 0.655},
	} {
		w := New(load(c.name), 1)
		stream := w.Reads(0, nil)
		if c.updates {
			stream = w.Updates()
		}
		const events = 100_000
		counted := w.Keys[:slices.Index(w.Keys, c.last)+1]
		var last clock.Time
		var all, in, long float64
		for range events {
			at, keys := stream.Next()
			if at.Sub(last).Seconds() > c.interval {
				long++
			}
			last, all = at, all+float64(len(keys))
			for _, key := range keys {
				if _, found := slices.BinarySearch(counted, key); found {
					in++
				}
			}
		}
		for what, ratio := range map[string]float64{
			"interval": last.Seconds() / events / c.interval, "batch": all / events / c.batch,
			"share": in / all / c.share, "exponential tail": long / events * math.E,
		} {
			if math.Abs(ratio-1) > 0.03 {
				t.Errorf("%+v: the %s is %.3f of what it should be", c, what, ratio)
			}
		}
	}
}

func TestAViewIsTheTilesAroundTheReader(t *testing.T) {
	w := New(load("tiles", "reads.look-around=0", "area.width=800", "area.height=600", "database.items=4800", "reads.map=80x60"), 1)
	for pos, corner := range map[geo.Vec]int{{East: 405, North: 300}: 28*80 + 38, {East: -30}: 0, {East: 800, North: 600}: 56*80 + 75} {
		var want []string
		for row := range 4 {
			want = append(want, w.Keys[corner+80*row:][:5]...)
		}
		if _, got := w.Reads(0, mobility.Static(pos)).Next(); !slices.Equal(got, want) {
			t.Errorf("at %v: %v, want %v", pos, got, want)
		}
	}
}

func TestBodiesAllDiffer(t *testing.T) {
	w, seen := New(load("imanet", "database.size=16"), 1), map[item.Hash]bool{}
	for i := range 3 * bodiesInPool {
		body := w.Body("k")
		seen[item.Sum(body)] = true
		if len(seen) != i+1 || len(body) != 16 {
			t.Fatalf("body %d is a repeat, or has %d bytes", i, len(body))
		}
	}
}

func position(h Host, seconds int) geo.Vec {
	pos, _ := h.Track.At(clock.Time(time.Duration(seconds) * time.Second))
	return pos
}

func TestPartiesKeepTogetherAndGoTheirOwnWays(t *testing.T) {
	nodes := must(Hosts(load("tiles"), 1))[1:]
	var apart float64
	for second := range 3000 {
		for i, h := range nodes {
			here := position(h, second)
			if d := here.Sub(position(nodes[i%5], second)).Len(); d > 80 || (d == 0) != (i < 5) {
				t.Fatalf("%s is %v m from its party's first member", h.Name, d)
			}
			if step := position(h, second+1).Sub(here).Len(); step > h.Track.MaxSpeed() {
				t.Fatalf("%s went %v m in a second", h.Name, step)
			}
		}
		apart = max(apart, position(nodes[0], second).Sub(position(nodes[1], second)).Len())
	}
	if apart < 200 {
		t.Errorf("two parties were never more than %v m apart", apart)
	}
}

func TestAPsStandInTheMiddleOfEqualCells(t *testing.T) {
	for count, want := range map[string][]geo.Vec{
		"1": {{East: 1500, North: 1500}},
		"3": {{East: 750, North: 750}, {East: 2250, North: 750}, {East: 1500, North: 2250}},
		"4": {{East: 750, North: 750}, {East: 2250, North: 750}, {East: 750, North: 2250}, {East: 2250, North: 2250}},
	} {
		hosts := must(Hosts(load("aggregate", "aps.count="+count), 1))
		for i, at := range want {
			if got := position(hosts[i], 0); got != at || !hosts[i].AP {
				t.Errorf("AP %d of %s is at %v, want %v", i+1, count, got, at)
			}
		}
		if got, alone := position(hosts[len(want)], 500), position(must(Hosts(load("aggregate"), 1))[1], 500); got != alone {
			t.Errorf("with %s APs the first node walks to %v instead of %v", count, got, alone)
		}
	}
}

func TestVehiclesAndAPsAreOnTheRoad(t *testing.T) {
	s := load("imanet", "nodes.mobility=road", "aps.layout=road", "aps.count=4", "area.road=3000")
	for _, h := range must(Hosts(s, 1)) {
		if radius := position(h, 77).Sub(s.Area.Centre()).Len(); math.Abs(2*math.Pi*radius-3000) > 1e-6 {
			t.Errorf("%s is %v m from the centre", h.Name, radius)
		}
	}
}

func TestRecordedTracksAreFoundBesideTheScenario(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"walk.ns":   "$node_(0) set X_ 10\n$node_(0) set Y_ 20\n",
		"walk.toml": "[nodes]\ncount = 1\nmobility = 'recorded'\ntracks = ['walk.ns']\n",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	file := filepath.Join(dir, "walk.toml")
	if got := position(must(Hosts(load(file), 1))[1], 0); got != (geo.Vec{East: 10, North: 20}) {
		t.Errorf("the node is at %v", got)
	}
	if _, err := Hosts(load(file, "nodes.count=2"), 1); err == nil || !strings.Contains(err.Error(), "only 1 tracks") {
		t.Errorf("two nodes on one track: %v", err)
	}
}

// walks returns a scenario of two groups, with a GPX file each. The second's track begins a minute before the first's.
func walks(t *testing.T) string {
	gpx := func(minute int, lat float64) string {
		const point = `<trkpt lat="%f" lon="8"><time>2026-06-01T06:%02d:00Z</time></trkpt>`
		return fmt.Sprintf("<gpx><trk><trkseg>"+point+point+"</trkseg></trk></gpx>", lat, minute, lat+0.001, minute+1)
	}
	dir := t.TempDir()
	for name, text := range map[string]string{
		"late.gpx": gpx(1, 46), "early.gpx": gpx(0, 46),
		"walks.toml": "[nodes]\ncount = 1\nmobility = 'recorded'\n[nodes.late]\ntracks = ['late.gpx']\n[nodes.early]\ntracks = ['early.gpx']\n",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return filepath.Join(dir, "walks.toml")
}

func TestTracksKeepTheirOffsetsUnlessToldNotTo(t *testing.T) {
	file := walks(t)
	for offsets, want := range map[string][2]float64{"true": {0, 111}, "false": {111, 111}} {
		hosts := must(Hosts(load(file, "nodes.offsets="+offsets), 1))
		for i, north := range want {
			if got := position(hosts[1+i], 60); math.Round(got.North) != north {
				t.Errorf("with offsets %s, %s is at %v after a minute", offsets, hosts[1+i].Name, got)
			}
		}
	}
	if _, err := Hosts(load(file, "duration=30s"), 1); !strings.Contains(fmt.Sprint(err), "late1 begins 1m0s after") {
		t.Errorf("a track that begins after the run: %v", err)
	}
}

func TestAGatewayIsPlacedByLatitudeAndLongitude(t *testing.T) {
	s := load(walks(t), "aps.layout=placed", "aps.position=46.01 8")
	if got := position(must(Hosts(s, 1))[0], 0); math.Round(got.North) != 1112 || got.East != 0 {
		t.Errorf("it is at %v", got)
	}
	if why := must(WhyCutOff(s, 1)); !strings.Contains(why, "is 1001 m from ap1") || !strings.Contains(why, "aps.position") {
		t.Errorf("it says %q", why)
	}
}

func TestUniqueReadsComeAtTheLoadAndNeverRepeat(t *testing.T) {
	s := load("overload", "reads.load=10")
	w, end, seen := New(s, 1), clock.Time(s.WarmUp+s.Duration), map[string]bool{}
	for node := range s.Nodes() {
		stream := w.Reads(node, nil)
		for at, keys := stream.Next(); at < end; at, keys = stream.Next() {
			if seen[keys[0]] {
				t.Fatalf("%s is read twice", keys[0])
			}
			seen[keys[0]] = true
		}
	}
	if want := 10 * float64(s.Nodes()) * end.Seconds() / s.Reads.Interval.Seconds(); math.Abs(float64(len(seen))/want-1) > 0.03 {
		t.Errorf("%d reads, want about %.0f", len(seen), want)
	}
}

func TestContentCompressesAndChangesAsTheScenarioSays(t *testing.T) {
	w := New(load("imanet", "database.size=100KB", "database.compressible=0.75", "updates.changed=0.02"), 1)
	first, other, second := w.Body("a"), w.Body("b"), w.Body("a")
	var packed bytes.Buffer
	z := gzip.NewWriter(&packed)
	if _, err := z.Write(first); err != nil || z.Close() != nil {
		t.Fatal(err)
	}
	if share := 1 - float64(packed.Len())/float64(len(first)); share < 0.72 || share > 0.78 {
		t.Errorf("compression removes %.2f", share)
	}
	from, to := 0, len(first)
	for ; first[from] == second[from]; from++ { //nolint:revive // the header does the work
	}
	for ; first[to-1] == second[to-1]; to-- { //nolint:revive // likewise
	}
	if to-from < 1800 || to-from > 2000 || bytes.Contains(other, first[:32]) {
		t.Errorf("an update changed bytes %d to %d, or two items are alike", from, to)
	}
}

package mobility

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
)

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

func sec(s float64) clock.Time { return clock.Time(math.Round(s * 1e9)) }

func vec(east, north float64) geo.Vec { return geo.Vec{East: east, North: north} }

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	t.Logf("%s: %.4g", what, got)
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.5g, want %.5g ± %.2g", what, got, want, tolerance)
	}
}

// passes checks a track against rows of seconds, metres east and metres north.
func passes(t *testing.T, track Track, rows ...[3]float64) {
	t.Helper()
	for _, r := range rows {
		if pos, _ := track.At(sec(r[0])); !(pos.Sub(vec(r[1], r[2])).Len() < 0.02) {
			t.Errorf("at %g s it is at %v, want %v", r[0], pos, r[1:])
		}
	}
}

func TestPath(t *testing.T) {
	p := Path([]Waypoint{{sec(20), vec(30, 40)}, {sec(10), vec(0, 0)}, {sec(30), vec(30, 50)}, {sec(30), vec(30, 50)}})
	passes(t, p, [][3]float64{{15, 15, 20}, {-5, 0, 0}, {1e9, 30, 50}, {20, 30, 40}, {10, 0, 0}, {29, 30, 49}}...)
	near(t, "MaxSpeed", p.MaxSpeed(), 5, 0)
	if _, v := p.At(clock.Never); v != (geo.Vec{}) {
		t.Errorf("moves at %v after its end", v)
	}
	passes(t, Path(nil), [3]float64{1, 0, 0})
}

func TestTorus(t *testing.T) {
	a, b := vec(10, 490), vec(990, 10)
	if got := (Space{1000, 500, true}).Between(a, b); got != vec(-20, 20) {
		t.Errorf("on a torus: %v", got)
	}
	if got := (Space{1000, 500, false}).Between(a, b); got != vec(980, -480) {
		t.Errorf("on a plane: %v", got)
	}
}

func TestRing(t *testing.T) {
	r := Ring{Centre: vec(5, 5), Length: 200 * math.Pi}
	passes(t, r.Drive(0, 5*math.Pi), [][3]float64{{0, 105, 5}, {10, 5, 105}, {40, 105, 5}}...)
	passes(t, r.Drive(50*math.Pi, -5*math.Pi), [][3]float64{{0, 5, 105}, {10, 105, 5}}...)
	passes(t, Static(r.Place(100*math.Pi)), [3]float64{0, -95, 5})
}

// The medium's grid relies on MaxSpeed, and link prediction on the velocity.
func TestTracksMoveAsTheySay(t *testing.T) {
	plane, torus := Space{300, 200, false}, Space{300, 200, true}
	for name, c := range map[string]struct {
		space Space
		track Track
	}{
		"plane": {plane, RandomWaypoint(Roaming{plane, 1, 20, 10 * time.Second}, seeded(1))},
		"torus": {torus, RandomWaypoint(Roaming{torus, 1, 20, 0}, seeded(1))},
		"ring":  {plane, Ring{plane.Centre(), 600}.Drive(7, -20)},
	} {
		const steps = 100_000
		turns := 0
		for i := range steps {
			p, v := c.track.At(sec(float64(i) / 10))
			q, _ := c.track.At(sec(float64(i+1) / 10))
			moved := c.space.Between(p, q).Scale(10)
			if max(moved.Len(), v.Len()) > c.track.MaxSpeed()+1e-6 || p.East < 0 || p.East > 300 || p.North < 0 || p.North > 200 {
				t.Fatalf("%s, step %d: at %v, moving at %v", name, i, p, moved)
			}
			if moved.Sub(v).Len() > 0.25 {
				turns++
			}
		}
		if turns > steps/50 {
			t.Errorf("%s: the velocity is wrong in %d steps of %d", name, turns, steps)
		}
	}
}

func TestWaypointsDoNotDependOnTheOrderOfCalls(t *testing.T) {
	r := Roaming{Space{100, 100, false}, 5, 10, time.Second}
	rng := seeded(7)
	inOrder, shuffled := RandomWaypoint(r, seeded(7)), RandomWaypoint(r, rng)
	want := make([]geo.Vec, 2000)
	for i := range want {
		want[i], _ = inOrder.At(sec(float64(i - 5)))
	}
	for _, i := range rng.Perm(len(want)) {
		if got, _ := shuffled.At(sec(float64(i - 5))); got != want[i] {
			t.Fatalf("at %d s: %v, want %v", i-5, got, want[i])
		}
	}
	if n := len(inOrder.(*roamer).legs); n > keptLegs+1 {
		t.Errorf("keeps %d legs", n)
	}
}

func TestWaypointSpeedsAndPauses(t *testing.T) {
	r := Roaming{Space{1000, 1000, true}, 1, 3, 100 * time.Second}
	w := RandomWaypoint(r, seeded(1)).(*roamer)
	const n = 20000
	var speed, pause, length float64
	for range n {
		w.extend()
		trip, rest := w.legs[len(w.legs)-2], w.legs[len(w.legs)-1]
		speed += trip.velocity.Len() / n
		length += trip.velocity.Len() * trip.end.Sub(trip.start).Seconds() / n
		pause += rest.end.Sub(rest.start).Seconds() / n
	}
	near(t, "mean speed", speed, 2, 0.02)
	near(t, "mean pause", pause, 50, 1)
	near(t, "mean trip on a torus", length, 1000*(math.Sqrt2+math.Asinh(1))/6, 4)

	r.MaxPause = Forever
	near(t, "speed with endless pauses", RandomWaypoint(r, seeded(1)).MaxSpeed(), 0, 0)
	passes(t, RandomWaypoint(Roaming{MaxSpeed: 1}, seeded(1)), [3]float64{10, 0, 0})
}

// An independent simulation of the imanet scenario found a path to the AP in
// 95.9% of samples (sd 1.1 a seed), of 2.63 hops on average.
func TestReachabilityInTheIMANETScenario(t *testing.T) {
	const seeds, nodes = 200, 50
	space := Space{Width: 2000, Height: 750}
	var samples, reached, hops float64
	for seed := range uint64(seeds) {
		rng := seeded(seed)
		tracks := make([]Track, nodes)
		for i := range tracks {
			tracks[i] = RandomWaypoint(Roaming{Space: space, MaxSpeed: 2, MaxPause: 100 * time.Second}, rng)
		}
		for s := 50.0; s < 10000; s += 100 {
			places := make([]geo.Vec, nodes)
			for i, track := range tracks {
				places[i], _ = track.At(sec(s))
			}
			samples += nodes
			for _, h := range hopsFrom(space.Centre(), places) {
				reached++
				hops += h
			}
		}
	}
	near(t, "per cent reachable", 100*reached/samples, 95.9, 0.35)
	near(t, "mean hops", hops/reached, 2.63, 0.05)
}

// hopsFrom returns the hop count of each place that 250 m links join to ap.
func hopsFrom(ap geo.Vec, places []geo.Vec) []float64 {
	found, hops := []geo.Vec{ap}, []float64{0}
	for i := 0; i < len(found); i++ {
		rest := places[:0]
		for _, p := range places {
			if p.Sub(found[i]).Len() <= 250 {
				found, hops = append(found, p), append(hops, hops[i]+1)
			} else {
				rest = append(rest, p)
			}
		}
		places = rest
	}
	return hops[1:]
}

func TestAShuttleGoesThereAndBack(t *testing.T) {
	track := Shuttle(geo.Vec{East: 10}, geo.Vec{East: 110}, 2, 0.25)
	for seconds, want := range map[time.Duration][2]float64{0: {60, 2}, 20: {100, 2}, 30: {100, -2}, 70: {20, -2}, 1080: {20, 2}} {
		pos, velocity := track.At(clock.Time(seconds * time.Second))
		if math.Abs(pos.East-want[0]) > 1e-6 || velocity != (geo.Vec{East: want[1]}) {
			t.Errorf("after %d s it is at %v, going %v", seconds, pos, velocity)
		}
	}
}

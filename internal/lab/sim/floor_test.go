package sim

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/schemes"
)

// chainBody is how long the chain's 3,000 bytes take at 2 Mbit/s.
const chainBody = 12 * time.Millisecond

// quietChain returns a chain with routes, ten seconds before its measurement, in which only the test reads.
func quietChain(t *testing.T, settings ...string) *run {
	t.Helper()
	r, err := newRun(parsed(t, chain, append(settings, "reads.interval=never")...), 1, nil)
	if err != nil {
		t.Fatal(err)
	}
	r.Run(10 * time.Second)
	return r
}

func TestTheFloorCountsEachVersionOnceARing(t *testing.T) {
	keys := []string{"item/1"}
	begin := func(r *run, host int) { r.read(r.Hosts[host], keys, r.s.Reads.Want) }
	read := func(r *run, hosts ...int) {
		for _, host := range hosts {
			begin(r, host)
			r.Run(5 * time.Second)
		}
	}
	update := func(r *run) {
		r.update(keys)
		r.Run(time.Millisecond) // for the write to commit
	}
	nothing := func(*run) {}
	for name, c := range map[string]struct {
		warmUp, measured func(*run)
		bodies           time.Duration
	}{
		"one read":           {nothing, func(r *run) { read(r, 3) }, 3},
		"read again":         {nothing, func(r *run) { read(r, 3, 3) }, 3},
		"overheard":          {nothing, func(r *run) { read(r, 3, 2, 1) }, 3},
		"passed on":          {nothing, func(r *run) { read(r, 1, 2) }, 2},
		"updated":            {nothing, func(r *run) { read(r, 3); update(r); read(r, 2) }, 3 + 2},
		"updated in a read":  {nothing, func(r *run) { begin(r, 3); update(r); read(r, 3) }, 3},
		"absent":             {nothing, func(r *run) { r.DB.Write(keys[0], nil, nil); r.Run(time.Second); read(r, 3) }, 0},
		"failed":             {nothing, func(r *run) { r.Hosts[0].Kill(); read(r, 3) }, 0},
		"ends too late":      {nothing, func(r *run) { r.Run(r.to.Sub(r.Now()) - time.Millisecond); read(r, 3) }, 0},
		"asked for before":   {func(r *run) { begin(r, 1) }, func(r *run) { read(r, 3) }, 0},
		"warm, then updated": {func(r *run) { begin(r, 3) }, func(r *run) { update(r); read(r, 3) }, 3},
	} {
		t.Run(name, func(t *testing.T) {
			r := quietChain(t)
			c.warmUp(r)
			r.Run(15 * time.Second)
			c.measured(r)
			if got, want := r.floor.airtime().Round(time.Microsecond), c.bodies*chainBody; got != want {
				t.Errorf("the floor is %v, want %v", got, want)
			}
		})
	}
}

func TestRingsAllowForEveryLinkThatCouldExist(t *testing.T) {
	for name, c := range map[string]struct {
		settings []string
		want     []int
	}{
		"at rest":   {nil, []int{0, 1, 2, 3}},
		"second AP": {[]string{"aps.count=2", "aps.at=0 0;800 0"}, []int{0, 0, 1, 2, 1}},
		"torus":     {[]string{"area.width=800", "area.torus=true"}, []int{0, 1, 2, 1}},
		"fading":    {[]string{"radio.model=fading"}, []int{0, 1, 1, 1}},
	} {
		if got := quietChain(t, c.settings...).floor.ringOf; !slices.Equal(got, c.want) {
			t.Errorf("%s: the rings are %v, want %v", name, got, c.want)
		}
	}
	r, err := newRun(builtin(t, "imanet"), 1, nil)
	if err != nil {
		t.Fatal(err)
	}
	if got := slices.Max(r.floor.ringOf); got != 1 {
		t.Errorf("a walker who has time to reach the AP is in ring %d", got)
	}
}

func TestTheFloorIsTheBodyAtTheFastestRate(t *testing.T) {
	for setting, want := range map[string]float64{"radio.model=disc": 3 * 24e3 / 2e3, "radio.model=fading": 24e3 / 54e3, "radio.bit-rate=0": 0} {
		m := runSeed(t, parsed(t, chain, setting, "warm-up=0s", "duration=20s"), 1)
		if got := m["floor_airtime_ms"] * m["reads"]; !(got >= want-1e-3 && got <= want+1e-3) {
			t.Errorf("%s: all reads have a floor of %v ms, want %v", setting, got, want)
		}
	}
}

func TestNoStrongSchemeBeatsTheFloor(t *testing.T) {
	loads := map[string][]string{
		// Large items that are read once bring a scheme nearest to the floor.
		"bodies": {"database.items=100", "database.size=20KiB", "reads.pattern=unique", "reads.interval=5s"},
		// Shared trips and leases make these reads cheaper than a round trip each.
		"hits": {"reads.interval=20ms", "updates.interval=500ms", "duration=2s"},
	}
	strong := [][]string{{"scheme.name=onetrip", "scheme.lease=1s"}}
	for _, name := range schemes.Names() {
		if (schemes.Settings{Scheme: name}).Staleness() == 0 {
			strong = append(strong, []string{"scheme.name=" + name})
		}
	}
	for name, load := range loads {
		for _, radio := range []string{"disc", "fading"} {
			for _, scheme := range strong {
				t.Run(fmt.Sprint(name, radio, scheme), func(t *testing.T) {
					m := runSeed(t, parsed(t, chain, slices.Concat([]string{"duration=20s", "radio.model=" + radio}, load, scheme)...), 1)
					if floor := m["floor_airtime_ms"]; !(floor > 0 && floor <= m["airtime_ms"]) {
						t.Errorf("the floor is %v ms, and the airtime %v", floor, m["airtime_ms"])
					}
				})
			}
		}
	}
}

func TestFloorHopsLeadToTheNearestCurrentCopy(t *testing.T) {
	r := quietChain(t)
	now := func() int { return nearest(ringsToAP(r.World, r.Hosts[3]), r.DB.Current("item/1")) }
	hops := []int{now()}
	for _, h := range r.Hosts[1:] {
		h.Get("item/1", r.s.Reads.Want)
		hops = append(hops, now())
	}
	r.update([]string{"item/1"})
	r.Run(time.Second)
	if got, want := append(hops, now()), []int{3, 2, 1, 0, 3}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

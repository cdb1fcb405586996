package field

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/record"
)

// Clocks drift and reboot, trips are lopsided and the AP's log has holes, but no verdict may be wrong.
func TestVerdictsHoldWhateverTheClocks(t *testing.T) {
	tally := map[verdict]int{}
	for seed := range uint64(150) {
		rng := rand.New(rand.NewPCG(seed, 0))
		upTo := func(d time.Duration) time.Duration { return time.Duration(rng.Int64N(int64(d))) }
		const half = 100 * sec
		aps := []*daemon{newAP(0, upTo(time.Hour)), newAP(half, upTo(time.Hour))}
		var written []time.Duration
		for at := 10 * ms; at < 2*half; at += 10*ms + upTo(4*sec) {
			written = append(written, at)
			aps[at/half].write(at, "k", versionOf(len(written)))
		}
		versionAt := func(at time.Duration) int {
			n, _ := slices.BinarySearch(written, at)
			return max(n, 1)
		}
		truth, daemons := map[*record.Read]verdict{}, slices.Clone(aps)
		for _, name := range []string{"a", "b", "c"} {
			reboot := 50*sec + upTo(half)
			for _, up := range [][2]time.Duration{{sec, reboot}, {reboot + sec, 2*half - 3*sec}} {
				n := newNode(name, up[0], upTo(time.Hour))
				n.drift, n.wall = (rng.Float64()-0.5)*1.8e-3, upTo(1000*time.Hour)
				for i := range 40 {
					at := up[0] + upTo(up[1]-up[0])
					if i%8 == 0 {
						n.meet(aps[at/half], at, upTo(300*ms), upTo(300*ms))
					}
					got := versionAt(at - upTo(2*sec))
					r := n.read(at, "k", versionOf(got))
					truth[r] = current
					if got < versionAt(at) {
						truth[r] = stale
					}
				}
				daemons = append(daemons, n.stop(up[1]))
			}
		}
		for i, ap := range aps {
			ap.stop(time.Duration(i+1) * half)
			ap.Entries = slices.DeleteFunc(ap.Entries, func(record.Entry) bool { return rng.IntN(20) == 0 })
		}
		for _, r := range merged(daemons...).reads {
			tally[r.verdict]++
			if r.verdict != undecided && r.verdict != truth[r.Read] {
				t.Fatalf("seed %d: a %s read at %v is called %s", seed, truth[r.Read], r.at, r.verdict)
			}
		}
	}
	if tally[stale] < tally[undecided] || tally[current] < 2*tally[undecided] || tally[undecided] == 0 {
		t.Errorf("verdicts: %v", tally)
	}
}

func TestVerdicts(t *testing.T) {
	again := versionOf(1)
	again.Version = 3
	lookUp := func(ap *daemon, at time.Duration, c record.Copy) {
		ap.add(at+ms, record.Entry{Lookup: &record.Observation{Key: "k", Began: ap.own(at), Copy: c}})
	}
	for name, c := range map[string]struct {
		then func(ap *daemon)
		want verdict
	}{
		"unchanged":          {func(*daemon) {}, current},
		"replaced":           {func(ap *daemon) { ap.write(8*sec, "k", versionOf(2)) }, stale},
		"deleted":            {func(ap *daemon) { ap.write(8*sec, "k", record.Copy{Version: 2}) }, stale},
		"replaced later":     {func(ap *daemon) { ap.write(11*sec, "k", versionOf(2)) }, current},
		"too near to tell":   {func(ap *daemon) { ap.write(10*sec-20*ms, "k", versionOf(2)) }, undecided},
		"the body came back": {func(ap *daemon) { ap.write(7*sec, "k", versionOf(2)); ap.write(8*sec, "k", again) }, current},
		"restored":           {func(ap *daemon) { ap.write(7*sec, "k", versionOf(2)); lookUp(ap, 8*sec, versionOf(1)) }, current},
		"a write failed": {func(ap *daemon) {
			ap.add(8*sec, record.Entry{Write: &record.Observation{Key: "k", Began: ap.own(7 * sec), Failed: true}})
		}, undecided},
		"others may write":    {func(ap *daemon) { ap.Database.AllWrites = false }, undecided},
		"others did not":      {func(ap *daemon) { ap.Database.AllWrites = false; lookUp(ap, 15*sec, versionOf(1)) }, current},
		"others were seen to": {func(ap *daemon) { ap.Database.AllWrites = false; lookUp(ap, 8*sec, versionOf(2)) }, stale},
	} {
		ap, n := newAP(0, time.Hour), newNode("n", 0, time.Minute)
		ap.write(sec, "k", versionOf(1))
		c.then(ap)
		n.meet(ap, 5*sec, 50*ms, 50*ms)
		n.read(10*sec, "k", versionOf(1))
		r := merged(ap.stop(20*sec), n.stop(20*sec)).reads[0]
		if r.verdict != c.want || r.verdict == stale && (r.replaced > 2*sec || r.replaced < 1900*ms) {
			t.Errorf("%s: %s, replaced for %v; want %s", name, r.verdict, r.replaced, c.want)
		}
	}
}

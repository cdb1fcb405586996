package torture

import (
	"bytes"
	"context"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/schemes"
)

func sweep(t *testing.T, cfg Config, count int) Tally {
	t.Helper()
	return Sweep(t.Context(), cfg, count, func(f *Failure) {
		if f != nil {
			t.Errorf("%v\nreplay: %s", f, f.Replay())
		}
	})
}

func TestQuickSet(t *testing.T) {
	const count = 100
	tally := sweep(t, Config{Seed: 1}, count)
	for _, f := range faults {
		if tally.Faults[f.name] == 0 {
			t.Errorf("no seed had the fault %q", f.name)
		}
	}
	if tally.Seeds != count || tally.Answered < tally.Reads/3 || tally.Answered == tally.Reads || tally.Strong == 0 || tally.Old == 0 || tally.Lies == 0 {
		t.Errorf("the seeds are too mild or too harsh to test much: %+v", tally)
	}
}

func TestRoadside(t *testing.T) {
	tally := sweep(t, Config{Seed: 2001, Roadside: true}, 40)
	for _, f := range roadsideFaults {
		if tally.Faults[f.name] == 0 {
			t.Errorf("no seed had the fault %q", f.name)
		}
	}
	if tally.Vouched == 0 {
		t.Errorf("no GFA vouched: %+v", tally)
	}
}

func TestEveryScheme(t *testing.T) {
	for _, name := range schemes.Names() {
		t.Run(name, func(t *testing.T) { sweep(t, Config{Seed: 1001, Scheme: name}, 10) })
	}
}

func TestASeedReplays(t *testing.T) {
	var all strings.Builder
	for seed := range uint64(8) {
		var first, second bytes.Buffer
		traced, _ := Run(Config{Seed: seed, Trace: &first})
		Run(Config{Seed: seed, Trace: &second})
		if !bytes.Equal(first.Bytes(), second.Bytes()) {
			t.Errorf("seed %d gave two traces", seed)
		}
		if quiet, _ := Run(Config{Seed: seed}); quiet.Frames != traced.Frames || quiet.Simulated != traced.Simulated {
			t.Errorf("tracing changed seed %d from %+v to %+v", seed, quiet, traced)
		}
		all.Write(first.Bytes())
	}
	for _, want := range []string{"FAULT ", "HEAL ", "write 1 of", "read 1 of", " returns ", " > *  hello", "routes via ap1"} {
		if !strings.Contains(all.String(), want) {
			t.Errorf("no trace has %q", want)
		}
	}
}

func TestAPanicNamesItsSeed(t *testing.T) {
	_, f := Run(Config{Seed: 7, Scheme: "no-such-scheme"})
	if f == nil || f.Check != Panic || f.Replay() != "meshlab torture --seed 7 --trace --scheme no-such-scheme" {
		t.Fatalf("got %v", f)
	}
}

func TestSweepStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	const count = 100_000
	if tally := Sweep(ctx, Config{}, count, func(*Failure) { cancel() }); tally.Seeds == 0 || tally.Seeds == count {
		t.Errorf("%d seeds ran", tally.Seeds)
	}
}

func BenchmarkSeed(b *testing.B) {
	for seed := uint64(1); b.Loop(); seed++ {
		Run(Config{Seed: seed})
	}
}

package torture

import (
	"bytes"
	"context"
	"slices"
	"strings"
	"testing"
)

func TestQuickSet(t *testing.T) {
	runs := QuickSet()[:240] // the rest are for hunting planted bugs
	report := func(f *Failure) {
		if f != nil {
			t.Errorf("%v\nreplay: %s", f, f.Replay())
		}
	}
	tally := sweep(t.Context(), len(runs), report, func(i int) Config { return runs[i] })
	for _, f := range slices.Concat(faults, roadsideFaults) {
		if tally.Faults[f.name] == 0 {
			t.Errorf("no seed had the fault %q", f.name)
		}
	}
	idle := slices.Contains([]int{
		tally.Strong, tally.Old, tally.Lies, tally.Vouched, tally.Carried, tally.Offline, tally.Parity, tally.Cancels,
		tally.Kept, tally.Ordered, tally.Successions, tally.Strangers, tally.Revocations, tally.KeysGiven, tally.Posted, tally.PostCarried,
	}, 0)
	if idle || tally.Seeds != len(runs) || tally.Answered < tally.Reads/3 || tally.Answered == tally.Reads {
		t.Errorf("the seeds are too mild or too harsh to test much: %+v", tally)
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

package report

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/scenario"
)

func planOf(t *testing.T, o Options, names ...string) *Plan {
	t.Helper()
	papers, err := Select(Papers(), names)
	if err != nil {
		t.Fatal(err)
	}
	p, err := NewPlan(papers, o)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestEveryKindOfReportJudgesEveryClaim(t *testing.T) {
	for _, o := range []Options{{}, {Coarse: true}, {ClaimsOnly: true}} {
		o.Seeds, o.Scale = 1, 1
		for i, s := range planOf(t, o).sections {
			if want := len(Papers()[i].Claims); len(s.Claims) != want {
				t.Errorf("%+v: paper %d has %d of its %d claims", o, s.Number, len(s.Claims), want)
			}
			for _, c := range s.Claims {
				if c.Against != "" && s.points[c.Of] == s.points[c.Against] {
					t.Errorf("%q sets a case against itself", c.Text)
				}
			}
		}
	}
}

func TestFiguresShareCases(t *testing.T) {
	// Each has five schemes. 12 and 13 have three values and 14 has two; all meet at the scenario's own.
	p := planOf(t, Options{Seeds: 1, Scale: 0.5, Coarse: true}, "1.12", "1.13", "1.14")
	if got, want := len(p.Study.Cases), 5*(1+2+2+1); got != want {
		t.Errorf("got %d cases, want %d", got, want)
	}
	for _, c := range p.sections[0].Claims {
		if strings.Contains(c.Text, "ASYNC") {
			t.Errorf("%q is judged without its runs", c.Text)
		}
	}
}

func TestEachCaseHasItsOwnLength(t *testing.T) {
	brief := []scenario.Setting{{Key: "Warm_Up", Value: "10s"}}
	for _, c := range []struct {
		options          Options
		set              Settings
		warmUp, duration time.Duration // in seconds
	}{
		{Options{Scale: 1}, "", 1100, 5000},
		{Options{Scale: 1}, "scheme.name=acod nodes.cache=false", 1100, 5000},
		{Options{Scale: 1}, "reads.interval=200s nodes.count=100", 2200, 5000},
		{Options{Scale: 1}, "reads.interval=5s", 300, 300},
		{Options{Scale: 1}, "warm-up=30s", 30, 5000},
		{Options{Scale: 0.5}, "", 550, 2500},
		{Options{Scale: 0.5, Set: brief}, "", 5, 2500},
	} {
		c.options.Seeds = 1
		got, _, err := planOf(t, c.options, "1.12").sections[0].at(c.set)
		if err != nil || got.WarmUp != c.warmUp*time.Second || got.Duration != c.duration*time.Second {
			t.Errorf("%+v: got %v and %v, %v", c, got.WarmUp, got.Duration, err)
		}
	}
}

func TestPollingStandsWhereverOnetripDoes(t *testing.T) {
	for _, coarse := range []bool{false, true} {
		p := planOf(t, Options{Seeds: 1, Scale: 1, Coarse: coarse})
		for _, s := range p.sections {
			for _, f := range s.Figures {
				var drawn []string
				for _, set := range f.points() {
					drawn = append(drawn, p.Study.Cases[s.points[set]].Scheme.Scheme)
				}
				if slices.Contains(drawn, "onetrip") && !slices.Contains(drawn, "per") {
					t.Errorf("coarse=%t: figure %s has onetrip without per", coarse, s.ID(f))
				}
			}
		}
	}
}

func TestLinesOfAFigureLookDifferent(t *testing.T) {
	for _, p := range Papers() {
		for _, f := range p.Figures {
			for i, a := range f.Series {
				for _, b := range f.Series[:i] {
					if a.Style == b.Style {
						t.Errorf("figure %s draws %s like %s", p.ID(f), a.Label, b.Label)
					}
				}
			}
		}
	}
}

func TestBadChoicesAreNamed(t *testing.T) {
	if _, err := Select(Papers(), []string{"1", "3.12"}); err == nil || !strings.Contains(err.Error(), `"3.12"`) {
		t.Errorf("got %v", err)
	}
	for want, o := range map[string]Options{
		"scale is 0": {Seeds: 1}, "scale is NaN": {Seeds: 1, Scale: math.NaN()}, "0 seeds": {Scale: 1},
		"-1 jobs": {Seeds: 1, Scale: 1, Jobs: -1}, "duration": {Seeds: 1, Scale: 1e-9},
	} {
		if _, err := NewPlan(Papers(), o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

package sim

import (
	"math"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/scenario"
)

// chain is an AP and three nodes in a row, of which only the last reads.
const chain = `
duration = "200s"
warm-up = "20s"
aps = {layout = "placed", at = [[0, 0]]}
database = {items = 1, size = 3000}
reads.interval = "2s"
scheme.name = "acod"
[nodes]
mobility = "placed"
[nodes.relay]
count = 2
at = [[200, 0], [400, 0]]
reads = false
[nodes.reader]
count = 1
at = [[600, 0]]
`

func parsed(tb testing.TB, text string, settings ...string) *scenario.Scenario {
	tb.Helper()
	s, err := scenario.Parse("test", []byte(text))
	if err != nil {
		tb.Fatal(err)
	}
	changes := make([]scenario.Setting, len(settings))
	for i, text := range settings {
		changes[i], err = scenario.ParseSetting(text)
		if err != nil {
			tb.Fatal(err)
		}
	}
	s, err = s.With(changes...)
	if err != nil {
		tb.Fatal(err)
	}
	return s
}

func builtin(tb testing.TB, name string, settings ...string) *scenario.Scenario {
	tb.Helper()
	text, err := scenario.Text(name)
	if err != nil {
		tb.Fatal(err)
	}
	return parsed(tb, string(text), settings...)
}

func runSeed(tb testing.TB, s *scenario.Scenario, seed uint64) measure.Metrics {
	tb.Helper()
	m, err := Run(tb.Context(), s, seed, Watch{})
	if err != nil {
		tb.Fatal(err)
	}
	return m
}

func expect(t *testing.T, got, want measure.Metrics) {
	t.Helper()
	for name, x := range want {
		if !(math.Abs(got.Get(name)-x) <= 1e-6*math.Abs(x)) {
			t.Errorf("%s = %v, want %v", name, got.Get(name), x)
		}
	}
}

package api

import (
	"testing"
	"time"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
)

func TestPrometheusReadsOurExposition(t *testing.T) {
	var h histogram
	for _, d := range []time.Duration{time.Millisecond, time.Millisecond + time.Microsecond, time.Hour} {
		h.observe(d)
	}
	var e exposition
	e.family("histogram", "h", "Help.")
	e.histogram(&h, label{"text", "a\"} 1\n\\b\xff"})

	parser := expfmt.NewTextParser(model.LegacyValidation)
	families, err := parser.TextToMetricFamilies(&e.text)
	if err != nil {
		t.Fatal(err)
	}
	m := families["meshcache_h"].GetMetric()[0]
	if got := m.GetLabel()[0].GetValue(); got != "a\"} 1\n\\b\uFFFD" {
		t.Errorf("the label came back as %q", got)
	}
	if got := m.GetHistogram(); got.GetSampleCount() != 3 || got.GetSampleSum() != 3600.002001 {
		t.Errorf("count and sum: %v", got)
	}
	counts := map[float64]uint64{}
	for _, b := range m.GetHistogram().GetBucket() {
		counts[b.GetUpperBound()] = b.GetCumulativeCount()
	}
	for bound, want := range map[float64]uint64{.0001: 0, .001: 1, .005: 2, 300: 2} {
		if counts[bound] != want {
			t.Errorf("%d up to %g s, want %d", counts[bound], bound, want)
		}
	}
}

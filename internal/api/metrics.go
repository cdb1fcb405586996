package api

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/meshcache/meshcache/internal/fresh"
	"github.com/meshcache/meshcache/internal/status"
)

// metrics holds what the interface measures itself. All else comes from the
// Backend's status at each scrape. No label ever holds a key.
type metrics struct {
	latency  *prometheus.HistogramVec
	bySource map[fresh.Source]prometheus.Observer // looked up once, not on each read
	failed   prometheus.Observer
}

func newMetrics() *metrics {
	latency := prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name:    "meshcache_read_duration_seconds",
		Help:    "Time until a read had a verified body or failed, by the body's source.",
		Buckets: []float64{.0001, .001, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10, 60, 300},
	}, []string{"outcome"})
	m := &metrics{latency: latency, bySource: map[fresh.Source]prometheus.Observer{}, failed: latency.WithLabelValues("failed")}
	for _, source := range []fresh.Source{fresh.Local, fresh.Peer, fresh.AP} {
		m.bySource[source] = latency.WithLabelValues(string(source))
	}
	return m
}

func (m *metrics) served(source fresh.Source, took time.Duration) {
	if o := m.bySource[source]; o != nil {
		o.Observe(took.Seconds())
	}
}

func (h *handler) scrape(w http.ResponseWriter, r *http.Request) {
	s, err := h.Backend.Status(r.Context())
	if err != nil {
		h.fail(w, r, err)
		return
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(h.metrics.latency, snapshot(s))
	// A compressor costs a megabyte, to save a few kilobytes.
	promhttp.HandlerFor(registry, promhttp.HandlerOpts{DisableCompression: true}).ServeHTTP(w, r)
}

// snapshot is a status as a prometheus.Collector.
type snapshot status.Status

func (snapshot) Describe(chan<- *prometheus.Desc) {}

func (s snapshot) Collect(ch chan<- prometheus.Metric) {
	emit := func(kind prometheus.ValueType, name, help string, v float64, labels prometheus.Labels) {
		desc := prometheus.NewDesc("meshcache_"+name, help, nil, labels)
		m, err := prometheus.NewConstMetric(desc, kind, v)
		if err != nil {
			m = prometheus.NewInvalidMetric(desc, err)
		}
		ch <- m
	}
	gauge := func(name, help string, v float64) { emit(prometheus.GaugeValue, name, help, v, nil) }
	counters := func(name, help, label string, counts map[string]uint64) {
		for value, n := range counts {
			emit(prometheus.CounterValue, name, help, float64(n), prometheus.Labels{label: value})
		}
	}

	emit(prometheus.GaugeValue, "info", "The daemon's role, version and scheme.", 1,
		prometheus.Labels{"role": s.Role, "version": s.Version, "scheme": s.Scheme})
	gauge("uptime_seconds", "Time since the daemon started.", s.Uptime)
	gauge("connected", "Whether there is a route to an AP.", oneIf(s.Connected))
	if s.Hops != nil {
		gauge("route_hops", "Length of the route to an AP.", float64(*s.Hops))
	}
	if s.ExpiresIn != nil {
		gauge("route_expires_in_seconds", "Time until the route is predicted to break.", *s.ExpiresIn)
	}
	gauge("neighbours", "Nodes heard directly.", float64(len(s.Neighbours)))
	gauge("transfers", "Bodies on their way to this node.", float64(len(s.Transfers)))
	gauge("radio_up", "Whether the mesh interface is up.", oneIf(s.Radio.Up))
	gauge("gps_fix", "Whether the position is known.", oneIf(s.GPS.Motion != nil))
	gauge("store_ok", "Whether the store reports no problem.", oneIf(s.Store.Problem == ""))
	gauge("store_items", "Items held.", float64(s.Store.Items))
	gauge("store_bytes", "Size of the items held.", float64(s.Store.Bytes))
	if s.Store.Limit > 0 {
		gauge("store_limit_bytes", "Size limit of the cache.", float64(s.Store.Limit))
	}

	c := s.Counters
	emit(prometheus.CounterValue, "route_changes_total", "Changes of route.", float64(c.RouteChanges), nil)
	counters("reads_total", "Reads that succeeded, by the body's source.", "source", c.Reads)
	counters("read_failures_total", "Reads that failed.", "cause", c.Failures)
	counters("drops_total", "Frames dropped.", "cause", c.Drops)
	for direction, kinds := range map[string]map[string]status.Traffic{"sent": c.Sent, "received": c.Received} {
		for kind, t := range kinds {
			labels := prometheus.Labels{"direction": direction, "kind": kind}
			emit(prometheus.CounterValue, "frames_total", "Frames on the mesh interface.", float64(t.Frames), labels)
			emit(prometheus.CounterValue, "frame_bytes_total", "Bytes of frames, without the Ethernet header.", float64(t.Bytes), labels)
		}
	}
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

package api

import (
	"cmp"
	"maps"
	"net/http"
	"slices"

	"github.com/meshcache/meshcache/internal/model/status"
)

// scrape writes the metrics. No label ever holds a key, or a neighbour's address.
func (h *handler) scrape(w http.ResponseWriter, r *http.Request) {
	s, err := h.Backend.Status(r.Context())
	if err != nil {
		h.fail(w, r, err)
		return
	}
	var e exposition
	exposeState(&e, s)
	exposeLinks(&e, s)
	exposeCounters(&e, s.Counters)
	if s.Backhaul != nil {
		exposeBackhaul(&e, s.Backhaul)
	}
	exposeReads(&e, h.reads)
	if s.Origin != nil {
		exposeOrigin(&e, *s.Origin)
	}
	w.Header().Set("Content-Type", expositionType)
	_, _ = e.text.WriteTo(w) // fails only if the client has gone
}

func exposeState(e *exposition, s status.Status) {
	e.gauge("info", "The daemon's role, version and scheme.", 1,
		label{"role", s.Role}, label{"scheme", s.Scheme}, label{"version", s.Version})
	e.gauge("uptime_seconds", "Time since the daemon started.", s.Uptime)
	e.gauge("connected", "Whether there is a route to an AP.", oneIf(s.Connected))
	if s.Hops != nil {
		e.gauge("route_hops", "Length of the route to an AP.", float64(*s.Hops))
	}
	if s.ExpiresIn != nil {
		e.gauge("route_expires_in_seconds", "Time until the route is predicted to break.", *s.ExpiresIn)
	}
	e.gauge("neighbours", "Nodes heard directly.", float64(len(s.Neighbours)))
	e.gauge("transfers", "Bodies on their way to this node.", float64(len(s.Transfers)))
	if o := s.Outbox; o != nil {
		e.gauge("outbox_waiting", "Writes of this node that have no receipt.", float64(o.Waiting))
		e.gauge("outbox_failed", "Writes of this node that were not committed, and are kept.", float64(o.Failed))
		e.gauge("outbox_carrying", "Writes that this node holds for others.", float64(o.Carrying))
	}
	e.gauge("radio_up", "Whether the mesh interface is up.", oneIf(s.Radio.Up))
	e.gauge("radio_on_ratio", "Share of the time since the start that dozing has left the radio on.", s.Radio.OnShare)
	e.gauge("gps_fix", "Whether the position is known.", oneIf(s.GPS.Motion != nil))
	if m := s.GPS.Motion; m != nil {
		e.gauge("gps_error_meters", "Likely error of the position.", m.Error)
		e.gauge("gps_speed_meters_per_second", "Speed over the ground.", m.Speed)
	}
	e.gauge("store_ok", "Whether the store reports no problem.", oneIf(s.Store.Problem == ""))
	e.gauge("store_items", "Items held.", float64(s.Store.Items))
	e.gauge("store_bytes", "Size of the items held.", float64(s.Store.Bytes))
	if s.Store.Limit > 0 {
		e.gauge("store_limit_bytes", "Size limit of the cache.", float64(s.Store.Limit))
	}
}

func exposeReads(e *exposition, l *readLog) {
	byLabels, failures := l.counts()
	e.family("counter", "reads_total", "Reads over HTTP, by how they ended and where the body came from.")
	for _, end := range slices.SortedFunc(maps.Keys(byLabels), func(a, b readLabels) int {
		return cmp.Or(cmp.Compare(a.outcome, b.outcome), cmp.Compare(a.source, b.source))
	}) {
		e.sample("", float64(byLabels[end]), label{"outcome", string(end.outcome)}, label{"source", cmp.Or(string(end.source), "none")})
	}
	e.family("counter", "read_failures_total", "Reads over HTTP that failed.")
	for _, cause := range slices.Sorted(maps.Keys(failures)) {
		e.sample("", float64(failures[cause]), label{"cause", string(cause)})
	}
	e.family("histogram", "read_duration_seconds", "Time until a read had a verified body or failed, by the body's source.")
	for _, source := range sources {
		e.histogram(l.bySource[source], label{"source", string(source)})
	}
	e.histogram(&l.failed, label{"source", "none"})
}

func exposeOrigin(e *exposition, o status.Origin) {
	e.counter("origin_calls_total", "Reads of the database.", float64(o.Calls))
	e.counter("origin_failures_total", "Reads of the database that failed.", float64(o.Failures))
	e.counter("origin_call_seconds_total", "Time spent in reads of the database.", o.Seconds)
	e.gauge("origin_stuck_calls", "Reads of the database that are past their deadline.", float64(o.Stuck))
}

func exposeCounters(e *exposition, c status.Counters) {
	e.counter("route_changes_total", "Changes of route.", float64(c.RouteChanges))
	e.counters("drops_total", "Frames dropped.", "cause", c.Drops)

	traffic := func(name, help string, count func(status.Traffic) uint64) {
		e.family("counter", name, help)
		oneWay := func(direction string, kinds map[string]status.Traffic) {
			for _, kind := range slices.Sorted(maps.Keys(kinds)) {
				e.sample("", float64(count(kinds[kind])), label{"direction", direction}, label{"kind", kind})
			}
		}
		oneWay("received", c.Received)
		oneWay("sent", c.Sent)
	}
	traffic("frames_total", "Frames on the mesh interface.", func(t status.Traffic) uint64 { return t.Frames })
	traffic("frame_bytes_total", "Bytes of frames, without the Ethernet header.", func(t status.Traffic) uint64 { return t.Bytes })
}

func exposeBackhaul(e *exposition, b *status.Backhaul) {
	e.gauge("backhaul_peers", "Boxes of the roadside network that are connected to this one.", float64(len(b.Peers)))
	e.gauge("backhaul_ok", "Whether every box above this one is in reach.", oneIf(b.Problem == ""))
	e.counters("backhaul_deeds_total", "Requests answered and registrations settled here.", "deed", b.Counts)
	messages, bytes := map[string]uint64{}, map[string]uint64{}
	for kind, t := range b.Sent {
		messages[kind], bytes[kind] = t.Frames, t.Bytes
	}
	e.counters("backhaul_messages_total", "Messages sent to other boxes.", "kind", messages)
	e.counters("backhaul_bytes_total", "Bytes of those messages, without TLS.", "kind", bytes)
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

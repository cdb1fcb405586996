package sim

import (
	"slices"

	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/wire"
)

// wires is what the boxes of a roadside network did while measuring, by their own counters.
type wires struct {
	counts, sent, bytes map[string]float64 // by deed, and by kind of message
	serverBytes         float64
	registry            int
}

func (r *run) watchWires() {
	r.wires = &wires{counts: map[string]float64{}, sent: map[string]float64{}, bytes: map[string]float64{}}
	r.At(r.from, func() { r.tallyWires(-1) })
	r.At(r.to-1, func() { r.tallyWires(1) })
}

// tallyWires adds the boxes' counters to the tally, or takes them from it.
func (r *run) tallyWires(sign float64) {
	w := r.wires
	for _, h := range slices.Concat(r.Boxes, r.Hosts[:r.s.APs.Count]) {
		s := h.Engine.Status().Backhaul
		for deed, n := range s.Counts {
			w.counts[deed] += sign * float64(n)
		}
		for kind, t := range s.Sent {
			w.sent[kind] += sign * float64(t.Frames)
			w.bytes[kind] += sign * float64(t.Bytes)
			if h.Role == wire.Server {
				w.serverBytes += sign * float64(t.Bytes)
			}
			// Each question that an AP sends up has crossed its cell, and so will the answer.
			if answer := answers[kind]; h.AP && answer != "" {
				w.sent[kind] += sign * float64(t.Frames)
				w.sent[answer] += sign * float64(t.Frames)
			}
		}
		w.noteRegistry(h)
	}
}

var answers = map[string]string{
	wire.KindRequest.String():     wire.KindAck.String(),
	wire.KindCacheUpdate.String(): wire.KindCacheUpdateReply.String(),
}

func (w *wires) noteRegistry(h *world.Host) {
	for _, t := range h.Engine.Tables() {
		if t.Name == "registered copies" {
			w.registry = t.Size
		}
	}
}

func (r *run) addWires(m measure.Metrics) {
	w, reads, seconds := r.wires, m["reads"], r.s.Duration.Seconds()
	var reports, reportBytes float64
	for _, kind := range []wire.Kind{wire.KindIR, wire.KindUIR, wire.KindCacheUpdate, wire.KindCacheUpdateReply} {
		reports += w.sent[kind.String()]
		reportBytes += w.bytes[kind.String()] + float64(r.air.sent[kind].Bytes)
	}
	reports += float64(r.air.sent[wire.KindIR].Frames + r.air.sent[wire.KindUIR].Frames)
	m["hit_gfa"] = measure.Ratio(w.counts["validated"]+w.counts["supplied"], reads)
	m["hit_gfa_body"] = measure.Ratio(w.counts["supplied"], reads)
	m["hit_edge"] = max(1-measure.Ratio(w.counts["requests"], reads), 0)
	m["server_load"] = (w.counts["requests"] + w.counts["other_questions"]) / seconds
	m["server_mbit"] = w.serverBytes * 8 / 1e6 / seconds
	m["registry"] = float64(w.registry)
	m["report_rate"], m["report_bytes"] = reports/seconds, reportBytes/seconds
	m["ir_miss"] = measure.Ratio(r.misses.missed, r.misses.settled)
	m["heartbeat_rate"] = w.sent["heartbeat"] / seconds
	m["transmissions"] = measure.Ratio(w.sent[wire.KindRequest.String()]+w.sent[wire.KindAck.String()]+reports, reads)
	m["regional_rate"], m["home_rate"] = w.counts["regional_registrations"]/seconds, w.counts["home_registrations"]/seconds
}

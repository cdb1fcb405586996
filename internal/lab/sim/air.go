package sim

import (
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

// cost is the energy of one frame, in nanojoules.
type cost struct{ perByte, fixed int64 }

// The WaveLAN card of Leu, Hung and Lin, Table 2.
var (
	sendUnicast      = cost{1900, 454_000}
	receiveUnicast   = cost{500, 356_000}
	sendBroadcast    = cost{1900, 266_000}
	receiveBroadcast = cost{500, 56_000}
)

// air tallies what the radios do.
type air struct {
	sent                 [256]status.Traffic // by kind
	time                 [256]time.Duration
	lookups              int
	apEnergy, nodeEnergy int64
}

func (r *run) onEffect(h *world.Host, effect engine.Effect) {
	switch e := effect.(type) {
	case engine.Send:
		r.trace.frame(h, e)
		if e.Kind == wire.KindIR {
			r.misses.reported(h)
		}
		if r.measuring() {
			r.air.sent[e.Kind].Frames++
			r.air.sent[e.Kind].Bytes += uint64(len(e.Frame))
		}
	case engine.Power:
		r.switched(h, e.On)
	case engine.FileWork:
		r.writes.filed(h, e)
	case engine.Lookup:
		if r.measuring() {
			r.air.lookups++
		}
	case engine.RouteChanged:
		if r.measuring() {
			r.routeChanges++
			if !e.Connected {
				r.routesLost++
			}
		}
	case engine.Keep:
		if e.Data != nil && e.Offset == 0 {
			r.waste.complete(r.Now(), h.Addr, wire.Ref{Hash: item.Sum(e.Data), Size: len(e.Data)})
		}
	case engine.Answer:
		if len(e.Chunks) == 1 && e.Result.Source != fresh.Local {
			r.waste.complete(r.Now(), h.Addr, e.Chunks[0].Ref)
		}
	}
}

func (r *run) onArrival(h *world.Host, f medium.Frame) {
	r.waste.arrive(r.Now(), f.From, h)
	h.Receive(f)
}

func (r *run) onAttempt(t medium.Transmission) {
	if t.Attempt == 1 {
		r.waste.begin(r.Now(), t.From, t.To, r.listener.portions(t.Frame))
	}
	if !r.measuring() {
		return
	}
	r.waste.charge(t.From, t.Airtime)
	r.air.time[t.Tag] += t.Airtime
	spend := func(s *medium.Station, c cost) {
		account := &r.air.nodeEnergy
		if r.Hosts[s.Index()].AP {
			account = &r.air.apEnergy
		}
		*account += c.perByte*int64(len(t.Payload)) + c.fixed
	}
	if t.To == wire.Broadcast {
		spend(t.Sender, sendBroadcast)
		for _, s := range t.Receivers {
			spend(s, receiveBroadcast)
		}
		return
	}
	spend(t.Sender, sendUnicast)
	if t.Addressee != nil {
		spend(t.Addressee, receiveUnicast)
	}
}

func (a *air) total() (sum time.Duration) {
	for _, d := range a.time {
		sum += d
	}
	return sum
}

func (a *air) addTo(m measure.Metrics, hosts int, span time.Duration) {
	reads, sent := m["reads"], map[string]status.Traffic{}
	for kind, d := range a.time {
		name := wire.Kind(kind).String()
		if d > 0 || a.sent[kind].Frames > 0 {
			sent[name], m[measure.AirtimeOf+name] = a.sent[kind], measure.Ratio(measure.Millis(d), reads)
		}
	}
	m.AddFrames(sent, hosts, span)
	m["airtime_ms"] = measure.Ratio(measure.Millis(a.total()), reads)
	m["uplink"] = measure.Ratio(a.lookups, reads)
	m["energy_ap_mj"] = measure.Ratio(a.apEnergy, reads*1e6)
	m["energy_nodes_mj"] = measure.Ratio(a.nodeEnergy, reads*1e6)
}

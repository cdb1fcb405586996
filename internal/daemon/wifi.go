package daemon

import (
	"cmp"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/host/wifi"
	"github.com/meshcache/meshcache/internal/model/status"
)

func (d *daemon) onWiFi(r wifi.Report) {
	d.radio.Confine(r.Reach)
	d.post(func() {
		d.air = r
		d.tellLink()
		for _, s := range r.Heard {
			d.handle(engine.Signal{From: s.Addr, DBm: s.Signal, Throughput: s.Throughput})
		}
	})
}

func (d *daemon) tellLink() {
	l := d.link
	d.handle(engine.Link{Up: l.Up, Addr: l.Addr, MTU: l.MTU, BroadcastRate: d.broadcastRate(), FullDuplex: d.fullDuplex()})
	d.reviewDoze()
}

// fullDuplex takes anything but a cable for a radio, unless the operator has said otherwise.
func (d *daemon) fullDuplex() bool {
	if d.cfg.Duplex == "auto" {
		return d.link.Wired && d.air.Mode == ""
	}
	return d.cfg.Duplex == "full"
}

// broadcastRate is zero where each broadcast is sent as unicasts. Unless the operator
// has set one, the driver uses the lowest of its band.
func (d *daemon) broadcastRate() float64 {
	if reach := d.air.Reach; reach != nil && reach.Floods {
		return 0
	}
	lowest := wifi.BandRates(cmp.Or(d.air.Frequency, d.cfg.WiFiFrequency))[0]
	return cmp.Or(d.cfg.WiFiRate, lowest).BitsPerSecond()
}

// radioStatus adds to the engine's part of it, and runs on the loop.
func (d *daemon) radioStatus(engines status.Radio) status.Radio {
	s := status.Radio{
		Interface: d.cfg.Iface, Up: d.link.Up, Problem: cmp.Or(d.wifi.Problem(), d.link.Problem),
		Mode: string(d.air.Mode), Frequency: d.air.Frequency,
		OnShare: engines.OnShare, Doze: engines.Doze, DozeProblem: d.doze.problem,
	}
	if reach := d.air.Reach; reach != nil {
		s.Peers = new(len(reach.Direct))
	}
	if n := d.cfg.Network(); n.Wanted() {
		s.Joins = &status.Network{Mode: string(n.Mode), Name: n.Name, Frequency: n.Frequency}
	}
	return s
}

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
		for _, s := range r.Heard {
			d.handle(engine.Signal{From: s.Addr, DBm: s.Signal})
		}
	})
}

// radioStatus runs on the loop.
func (d *daemon) radioStatus() status.Radio {
	s := status.Radio{
		Interface: d.cfg.Iface, Up: d.link.Up, Problem: cmp.Or(d.wifi.Problem(), d.link.Problem),
		Mode: string(d.air.Mode), Frequency: d.air.Frequency,
	}
	if reach := d.air.Reach; reach != nil {
		s.Peers = new(len(reach.Direct))
	}
	if n := d.cfg.Network(); n.Wanted() {
		s.Joins = &status.Network{Mode: string(n.Mode), Name: n.Name, Frequency: n.Frequency}
	}
	return s
}

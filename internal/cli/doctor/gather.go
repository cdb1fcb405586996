package doctor

import (
	"cmp"
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/daemon/config"
	"github.com/meshcache/meshcache/internal/host/wifi"
	"github.com/meshcache/meshcache/internal/model/status"
)

// Gather collects the facts about the daemon that has, or would have, these
// settings. If it runs, its own word beats them. If not, Gather listens to the
// radio and the GPS receiver itself, for at most wait. It also listens beside a
// daemon that has heard nothing in the short time since its start.
func Gather(ctx context.Context, cfg config.Common, running *status.Status, wait time.Duration) Facts {
	f := Facts{Iface: cfg.Iface, Want: cfg.Network(), Daemon: running}
	if running != nil {
		f.believe(running)
	}
	if iface, err := net.InterfaceByName(f.Iface); err == nil {
		f.Exists, f.Up, f.IP = true, iface.Flags&net.FlagRunning != 0, lookAtIP(iface)
		f.Elsewhere = running != nil && running.Address != "" && running.Address != iface.HardwareAddr.String()
		f.NetworkManager, f.Supplicant = machine("/").managers(iface.Name, iface.Index)
	} else {
		f.Elsewhere = running != nil && running.Radio.Up
	}
	if running != nil {
		f.Up = running.Radio.Up
	}
	if f.Elsewhere {
		return f
	}
	var err error
	f.WiFi, err = lookAtWiFi(f.Iface)
	if err != nil && f.Exists && !errors.Is(err, wifi.ErrNotWiFi) {
		f.WiFiErr = "cannot examine " + f.Iface + ": " + err.Error()
	}
	f.NetRaw, f.NetAdmin = daemonCapable(unix.CAP_NET_RAW), daemonCapable(unix.CAP_NET_ADMIN)
	f.Disk = lookAtDisk(cfg.State)
	f.GPS.Holders = machine("/").holders(cmp.Or(f.GPS.Source, cfg.GPS), running != nil)
	if running == nil {
		var both sync.WaitGroup
		both.Go(func() { f.Air = listen(ctx, f.Iface, cfg.Keys, cfg.State, wait) })
		f.GPS.Source = cfg.GPS
		if len(f.GPS.Holders) == 0 { // reading would steal their sentences
			f.GPS.Source, f.GPS.Problem = awaitFix(ctx, cfg, wait)
		}
		both.Wait()
	} else if running.Radio.Doze == 0 {
		f.Air = f.Air.completed(func(rest time.Duration) Air { return listen(ctx, f.Iface, cfg.Keys, cfg.State, min(wait, rest)) })
	}
	return f
}

func (f *Facts) believe(s *status.Status) {
	f.Iface, f.Want = s.Radio.Interface, wifi.Network{Mode: wifi.Off, BSSID: f.Want.BSSID}
	if n := s.Radio.Joins; n != nil {
		f.Want.Mode, f.Want.Name, f.Want.Frequency = wifi.Mode(n.Mode), n.Name, n.Frequency
	}
	f.GPS = GPS{Source: s.GPS.Source, Problem: s.GPS.Problem}
	f.Air = Air{
		Listened: time.Duration(s.Uptime) * time.Second, Members: len(s.Neighbours),
		OtherKey: s.Counters.Drops["key"], OtherVersions: s.OtherVersions,
	}
	if !s.Radio.Up {
		f.Air.Deaf = linkDown
	}
}

func lookAtWiFi(name string) (*WiFi, error) {
	conn, err := wifi.Dial()
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	w := new(WiFi)
	w.Interface, err = conn.Interface(name)
	if err != nil {
		return nil, err
	}
	w.Abilities, err = conn.Abilities(w.Interface)
	if err != nil {
		return nil, err
	}
	w.SoftBlock, w.HardBlock = w.Blocked()
	w.Country, _ = conn.Country(w.Interface) // unknown reads as not set
	switch w.Mode {
	case wifi.Mesh:
		w.Relaying, err = conn.Relaying(w.Interface)
	case wifi.IBSS:
		w.Cells, err = conn.Cells(w.Interface)
	}
	return w, err
}

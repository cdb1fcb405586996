package doctor

import (
	"fmt"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/host/wifi"
)

// cellMemory is how recent a beacon must be to show that a cell is still there.
const cellMemory = 15 * time.Second

func onWiFi(check func(Facts, *WiFi) Finding) func(Facts) Finding {
	return func(f Facts) Finding {
		switch {
		case f.Elsewhere:
			return skip("the daemon is on another machine")
		case f.WiFiErr != "":
			return skip(f.WiFiErr)
		case f.WiFi == nil:
			return skip("no Wi-Fi interface")
		}
		return check(f, f.WiFi)
	}
}

func modes(f Facts, w *WiFi) Finding {
	ibss, mesh := slices.Contains(w.Modes, wifi.IBSS), slices.Contains(w.Modes, wifi.Mesh)
	driver := "the driver " + w.Driver
	switch {
	case !ibss && !mesh:
		return fail(driver+" has neither IBSS nor mesh mode", "use another adapter, such as one with ath9k_htc, rt2800usb or mt76x2u")
	case ibss && mesh:
		return ok(driver + " has IBSS and mesh mode")
	case ibss && f.Want.Mode == wifi.Mesh:
		return fail(driver+" has no mesh mode", `set wifi = "ibss" on every node, or use another adapter`)
	case mesh && f.Want.Mode == wifi.IBSS:
		return fail(driver+" has no IBSS mode", `set wifi = "mesh" on every node, or use another adapter`)
	case ibss:
		return ok(driver + " has IBSS, but no mesh mode")
	}
	return ok(driver + " has mesh mode, but no IBSS")
}

func rfkill(_ Facts, w *WiFi) Finding {
	switch {
	case w.HardBlock:
		return fail("a switch blocks the radio", "turn on the Wi-Fi switch or key, or enable Wi-Fi in the firmware's settings")
	case w.SoftBlock:
		return fail("software blocks the radio",
			"run `sudo rfkill unblock wifi`, and under NetworkManager `sudo nmcli radio wifi on`, or it is blocked again at boot; a Raspberry Pi also needs a country")
	}
	return ok("the radio is not blocked")
}

func country(f Facts, w *WiFi) Finding {
	const set = "run `sudo iw reg set CC` with your country's code; on a Raspberry Pi, `sudo raspi-config nonint do_wifi_country CC`"
	switch channel, tunes := w.Channels[f.Want.Frequency]; {
	case f.Want.Wanted() && !tunes:
		return fail(fmt.Sprintf("the adapter has no channel at %d MHz", f.Want.Frequency), "set wifi-frequency to one that `iw phy` lists, on every node")
	case f.Want.Wanted() && channel.Barred:
		return fail(fmt.Sprintf("the rules in force (%s) let no network start on %d MHz", w.Country, f.Want.Frequency),
			"set wifi-frequency to 2412, 2437 or 2462 on every node, or "+set)
	case !wifi.IsCountry(w.Country):
		return warn("no country is set, so channels and power are limited", set)
	}
	return ok(w.Country)
}

func managers(f Facts, w *WiFi) Finding {
	switch {
	case !f.NetworkManager && !f.Supplicant:
		return ok("neither NetworkManager nor wpa_supplicant has " + f.Iface)
	case !f.Want.Wanted() && meshes(w.Mode):
		return ok("the network is left to NetworkManager or wpa_supplicant")
	}
	judge := warn
	if f.Want.Wanted() {
		judge = fail
	}
	if f.NetworkManager {
		return judge("NetworkManager manages "+f.Iface+", and resets its mode", fmt.Sprintf(
			"run `sudo nmcli device set %s managed no`; to make it last, add interface-name:%[1]s to unmanaged-devices in /etc/NetworkManager/conf.d", f.Iface))
	}
	return judge("wpa_supplicant holds "+f.Iface, fmt.Sprintf(
		"run `sudo systemctl disable --now wpa_supplicant@%s`; under dhcpcd, add `denyinterfaces %[1]s` to /etc/dhcpcd.conf", f.Iface))
}

func meshes(m wifi.Mode) bool { return m == wifi.IBSS || m == wifi.Mesh }

func forwarding(f Facts, w *WiFi) Finding {
	switch {
	case w.Mode != wifi.Mesh || !w.Carrier:
		return skip("not in an 802.11s mesh")
	case w.Relaying.Forwards:
		return warn("the kernel forwards frames, so the daemon keeps to direct peers, and a broadcast costs a frame for each",
			fmt.Sprintf("if the mesh carries no IP, run `sudo iw dev %s set mesh_param mesh_fwding=0 mesh_ttl=1`; otherwise leave it", f.Iface))
	case w.Relaying.TTL != 1:
		return warn("others may forward this node's frames, so a broadcast costs a frame for each peer",
			fmt.Sprintf("if the mesh carries no IP, run `sudo iw dev %s set mesh_param mesh_ttl=1`; otherwise leave it", f.Iface))
	}
	return ok("the kernel relays nothing")
}

func cell(f Facts, w *WiFi) Finding {
	if w.Mode != wifi.IBSS || !w.Carrier {
		return skip("not in an IBSS")
	}
	i := slices.IndexFunc(w.Cells, func(c wifi.Cell) bool { return c.Joined })
	if i < 0 {
		return skip("the driver does not tell its cell")
	}
	ours := w.Cells[i]
	for _, c := range w.Cells {
		if c.SSID == ours.SSID && (c.BSSID != ours.BSSID || c.Frequency != ours.Frequency) && c.Age < cellMemory {
			return fail(fmt.Sprintf("%q is split: this node is in cell %s on %d MHz, and hears cell %s on %d MHz",
				ours.SSID, ours.BSSID, ours.Frequency, c.BSSID, c.Frequency),
				"give every node the same wifi-frequency and wifi-bssid; if any uses a Raspberry Pi's own radio, give none a wifi-bssid, and restart the daemons of one cell")
		}
	}
	if w.Driver == wifi.PiDriver && !f.Want.BSSID.IsZero() {
		return warn("this radio ignores a fixed BSSID, and then cannot talk to nodes that obey it", "remove wifi-bssid on every node")
	}
	return ok(fmt.Sprintf("cell %s, and no other of that name is heard", ours.BSSID))
}

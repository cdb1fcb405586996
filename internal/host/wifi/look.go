package wifi

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/mdlayher/netlink"
	route "github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/wire"
)

// timeUnit is 802.11's TU.
const timeUnit = 1024 * time.Microsecond

// Interface looks up an interface. It may return ErrAbsent or ErrNotWiFi.
func (c *Conn) Interface(name string) (Interface, error) {
	link, err := new(route.Handle).LinkByName(name)
	if errors.As(err, new(route.LinkNotFoundError)) {
		return Interface{}, ErrAbsent
	}
	if err != nil {
		return Interface{}, err
	}
	l := link.Attrs()
	a, err := c.get(unix.NL80211_CMD_GET_INTERFACE, l.Index, nil)
	if errors.Is(err, unix.ENODEV) {
		return Interface{}, ErrNotWiFi
	}
	if err != nil {
		return Interface{}, err
	}
	return Interface{
		Name: l.Name, Index: l.Index, Phy: sysLink(l.Name, "phy80211"), Driver: sysLink(l.Name, "device/driver"),
		Up: l.RawFlags&unix.IFF_UP != 0, Carrier: l.RawFlags&unix.IFF_LOWER_UP != 0,
		Mode: modeOf(a.number(unix.NL80211_ATTR_IFTYPE)), SSID: string(a[unix.NL80211_ATTR_SSID]),
		Frequency: int(a.number(unix.NL80211_ATTR_WIPHY_FREQ)), wiphy: a.number(unix.NL80211_ATTR_WIPHY),
	}, nil
}

func sysLink(iface, name string) string {
	target, err := os.Readlink(filepath.Join("/sys/class/net", iface, name))
	if err != nil {
		return ""
	}
	return filepath.Base(target)
}

// Blocked reports whether rfkill silences the adapter, by software or by a switch.
func (i Interface) Blocked() (soft, hard bool) {
	set := func(name string) bool {
		paths, _ := filepath.Glob(filepath.Join("/sys/class/ieee80211", i.Phy, "rfkill*", name))
		return slices.ContainsFunc(paths, func(path string) bool {
			text, _ := os.ReadFile(path)
			return strings.TrimSpace(string(text)) == "1"
		})
	}
	return set("soft"), set("hard")
}

// Abilities returns what the adapter behind an interface can do.
func (c *Conn) Abilities(i Interface) (Abilities, error) {
	// A description is too long for one message, and a band may span several.
	parts, err := c.call(unix.NL80211_CMD_GET_WIPHY, netlink.Dump, i.Index, func(e encoder) {
		e.Flag(unix.NL80211_ATTR_SPLIT_WIPHY_DUMP, true)
	})
	can := Abilities{Channels: map[int]Channel{}}
	bands, rates := map[int]uint16{}, map[uint16]Rates{}
	for _, part := range parts {
		for iftype := range part.nested(unix.NL80211_ATTR_SUPPORTED_IFTYPES) {
			can.Modes = append(can.Modes, modeOf(uint32(iftype)))
		}
		for band, data := range part.nested(unix.NL80211_ATTR_WIPHY_BANDS) {
			for _, data := range parse(data).nested(unix.NL80211_BAND_ATTR_RATES) {
				rates[band] = append(rates[band], Rate(parse(data).number(unix.NL80211_BITRATE_ATTR_RATE)))
			}
			for _, data := range parse(data).nested(unix.NL80211_BAND_ATTR_FREQS) {
				f := parse(data)
				barred := f.has(unix.NL80211_FREQUENCY_ATTR_DISABLED) || f.has(unix.NL80211_FREQUENCY_ATTR_NO_IR) ||
					f.has(unix.NL80211_FREQUENCY_ATTR_RADAR)
				frequency := int(f.number(unix.NL80211_FREQUENCY_ATTR_FREQ))
				can.Channels[frequency], bands[frequency] = Channel{Barred: barred}, band
			}
		}
	}
	for frequency, channel := range can.Channels {
		channel.Rates = slices.Sorted(slices.Values(rates[bands[frequency]]))
		can.Channels[frequency] = channel
	}
	slices.Sort(can.Modes)
	can.Modes = slices.Compact(can.Modes)
	return can, err
}

// Country returns whose rules bind the adapter: two letters, or digits if none is set.
func (c *Conn) Country(i Interface) (string, error) {
	a, err := c.get(unix.NL80211_CMD_GET_REG, i.Index, func(e encoder) { e.Uint32(unix.NL80211_ATTR_WIPHY, i.wiphy) })
	if err == nil && !IsCountry(string(a[unix.NL80211_ATTR_REG_ALPHA2])) {
		// A driver with rules of its own, such as the Pi's, gives "99" whatever is set.
		a, err = c.get(unix.NL80211_CMD_GET_REG, i.Index, nil)
	}
	return unix.ByteSliceToString(a[unix.NL80211_ATTR_REG_ALPHA2]), err
}

// IsCountry tells a country from the kernel's codes for none.
func IsCountry(code string) bool { return code != "" && code[0] >= 'A' && code[0] <= 'Z' }

// Relaying returns the settings of an 802.11s interface.
func (c *Conn) Relaying(i Interface) (Relaying, error) {
	a, err := c.get(unix.NL80211_CMD_GET_MESH_CONFIG, i.Index, nil)
	a = a.nested(unix.NL80211_ATTR_MESH_CONFIG)
	return Relaying{Forwards: a.number(unix.NL80211_MESHCONF_FORWARDING) != 0, TTL: int(a.number(unix.NL80211_MESHCONF_TTL))}, err
}

// Stations lists the radios that the driver knows, which may be long gone.
func (c *Conn) Stations(i Interface) ([]Station, error) {
	rows, err := c.call(unix.NL80211_CMD_GET_STATION, netlink.Dump, i.Index, nil)
	stations := make([]Station, len(rows))
	for n, row := range rows {
		stations[n] = i.station(row)
	}
	return stations, err
}

func (i Interface) station(row attributes) Station {
	const established = 4 // NL80211_PLINK_ESTAB
	info := row.nested(unix.NL80211_ATTR_STA_INFO)
	beacon := info.nested(unix.NL80211_STA_INFO_BSS_PARAM).number(unix.NL80211_STA_BSS_PARAM_BEACON_INTERVAL)
	s := Station{
		Addr: row.addr(unix.NL80211_ATTR_MAC), Signal: int(int8(info.number(unix.NL80211_STA_INFO_SIGNAL))),
		Idle: info.millis(unix.NL80211_STA_INFO_INACTIVE_TIME), Beacon: time.Duration(beacon) * timeUnit,
		Established: info.number(unix.NL80211_STA_INFO_PLINK_STATE) == established,
	}
	if i.Driver != PiDriver {
		s.Throughput = 1000 * float64(info.number(unix.NL80211_STA_INFO_EXPECTED_THROUGHPUT)) // in kbit/s
	}
	return s
}

// nextHops returns, by destination, where the live 802.11s paths lead first.
func (c *Conn) nextHops(i Interface) (map[wire.Addr]wire.Addr, error) {
	rows, err := c.call(unix.NL80211_CMD_GET_MPATH, netlink.Dump, i.Index, nil)
	hops := map[wire.Addr]wire.Addr{}
	for _, row := range rows {
		info := row.nested(unix.NL80211_ATTR_MPATH_INFO)
		flags := info.number(unix.NL80211_MPATH_INFO_FLAGS)
		// The kernel clears the flag of an expired path only when it is next used.
		live := info.number(unix.NL80211_MPATH_INFO_EXPTIME) > 0 || flags&unix.NL80211_MPATH_FLAG_FIXED != 0
		if live && flags&unix.NL80211_MPATH_FLAG_ACTIVE != 0 {
			hops[row.addr(unix.NL80211_ATTR_MAC)] = row.addr(unix.NL80211_ATTR_MPATH_NEXT_HOP)
		}
	}
	return hops, err
}

// Cells lists the IBSS cells that the interface has overheard. It starts no scan.
func (c *Conn) Cells(i Interface) ([]Cell, error) {
	const ibssCapability = 1 << 1
	rows, err := c.call(unix.NL80211_CMD_GET_SCAN, netlink.Dump, i.Index, nil)
	var cells []Cell
	for _, row := range rows {
		if bss := row.nested(unix.NL80211_ATTR_BSS); bss.number(unix.NL80211_BSS_CAPABILITY)&ibssCapability != 0 {
			cells = append(cells, Cell{
				BSSID: bss.addr(unix.NL80211_BSS_BSSID), SSID: ssidOf(bss[unix.NL80211_BSS_INFORMATION_ELEMENTS]),
				Frequency: int(bss.number(unix.NL80211_BSS_FREQUENCY)), Age: bss.millis(unix.NL80211_BSS_SEEN_MS_AGO),
				Joined: bss.number(unix.NL80211_BSS_STATUS) == unix.NL80211_BSS_STATUS_IBSS_JOINED,
			})
		}
	}
	return cells, err
}

// ssidOf finds the name among a beacon's elements, which anyone may have written.
func ssidOf(elements []byte) string {
	for len(elements) >= 2 {
		end := 2 + int(elements[1])
		if end > len(elements) {
			break
		}
		if elements[0] == 0 {
			return string(elements[2:end])
		}
		elements = elements[end:]
	}
	return ""
}

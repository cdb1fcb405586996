package wifi

import (
	"errors"
	"fmt"
	"slices"
	"time"

	route "github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// By default 802.11s takes 32 peers, and one that has left holds its place for half an hour.
const (
	// maxPeers is the most that nl80211 allows.
	maxPeers = 255
	// peerTimeout is how long a peer may go unheard. Its beacons count, and come
	// each second, so one that merely has nothing to send stays.
	peerTimeout = 30 * time.Second
)

// ErrPrivilege is the lack of CAP_NET_ADMIN.
var ErrPrivilege = errors.New("--wifi needs CAP_NET_ADMIN: run as root, or grant it with " +
	"`sudo setcap cap_net_raw,cap_net_admin+ep PROGRAM`, or with AmbientCapabilities under systemd")

// Capable reports whether this process has a capability, such as unix.CAP_NET_ADMIN.
func Capable(capability int) bool {
	var sets [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0])
	return err == nil && sets[capability/32].Effective&(1<<(capability%32)) != 0
}

// check refuses what cannot work, before the interface is disturbed.
func (can Abilities) check(iface string, want Network) error {
	channel, tunes := can.Channels[want.Frequency]
	switch {
	case want.Mode == Mesh && !slices.Contains(can.Modes, Mesh) && slices.Contains(can.Modes, IBSS):
		return fmt.Errorf("the driver of %s has no mesh mode: use --wifi ibss on every node, or another adapter", iface)
	case !slices.Contains(can.Modes, want.Mode):
		return fmt.Errorf("the driver of %s has no %s mode: use another adapter", iface, want.Mode)
	case !tunes:
		return fmt.Errorf("%s has no channel at %d MHz: `iw phy` lists those it has", iface, want.Frequency)
	case channel.Barred:
		return fmt.Errorf("%s may not start a network on %d MHz: set the country with `iw reg set`, "+
			"or choose 2412, 2437 or 2462", iface, want.Frequency)
	}
	if err := want.CheckRate(channel.Rates); err != nil {
		return fmt.Errorf("%s %w", iface, err)
	}
	return nil
}

// join takes an interface from whatever it was doing into a network.
func (c *Conn) join(i Interface, want Network) error {
	can, err := c.Abilities(i)
	if err != nil {
		return explain(i.Name, "ask what it can do", err)
	}
	if err := can.check(i.Name, want); err != nil {
		return err
	}
	iftype, command := uint32(unix.NL80211_IFTYPE_ADHOC), uint8(unix.NL80211_CMD_JOIN_IBSS)
	if want.Mode == Mesh {
		iftype, command = unix.NL80211_IFTYPE_MESH_POINT, unix.NL80211_CMD_JOIN_MESH
	}
	// Going down leaves any network, and most drivers change mode only then.
	links, link := new(route.Handle), &route.Device{LinkAttrs: route.LinkAttrs{Index: i.Index}}
	if err := links.LinkSetDown(link); err != nil {
		return explain(i.Name, "take it down", err)
	}
	if err := forgoLinkLocal(links, link); err != nil {
		return explain(i.Name, "keep it from taking an IPv6 address", err)
	}
	if err := c.do(unix.NL80211_CMD_SET_INTERFACE, i.Index, func(e encoder) { e.Uint32(unix.NL80211_ATTR_IFTYPE, iftype) }); err != nil {
		return explain(i.Name, "set its mode", err)
	}
	if err := links.LinkSetUp(link); err != nil {
		return explain(i.Name, "bring it up", err)
	}
	if err := c.do(command, i.Index, want.encode); err != nil {
		return explain(i.Name, "join "+want.String(), err)
	}
	return nil
}

// encode asks for no HT. With it, neighbours keep their block-ack windows when a
// node rejoins, and discard its unicasts until its sequence numbers catch up.
func (n Network) encode(e encoder) {
	e.Uint32(unix.NL80211_ATTR_WIPHY_FREQ, uint32(n.Frequency))
	e.Uint32(unix.NL80211_ATTR_WIPHY_CHANNEL_TYPE, unix.NL80211_CHAN_NO_HT)
	// The basic rates stay as they are: 802.11s refuses a peer whose set differs.
	if n.BroadcastRate != 0 {
		e.Uint32(unix.NL80211_ATTR_MCAST_RATE, uint32(n.BroadcastRate))
	}
	if n.Mode == IBSS {
		e.Bytes(unix.NL80211_ATTR_SSID, []byte(n.Name))
		e.Flag(unix.NL80211_ATTR_FREQ_FIXED, true)
		if !n.BSSID.IsZero() {
			e.Bytes(unix.NL80211_ATTR_MAC, n.BSSID[:])
		}
		return
	}
	e.Bytes(unix.NL80211_ATTR_MESH_ID, []byte(n.Name))
	e.Nested(unix.NL80211_ATTR_MESH_CONFIG, func(e encoder) error {
		// We relay for nobody, nobody relays for us, and a peer needs no path discovery.
		e.Uint8(unix.NL80211_MESHCONF_FORWARDING, 0)
		e.Uint8(unix.NL80211_MESHCONF_TTL, 1)
		e.Uint8(unix.NL80211_MESHCONF_ELEMENT_TTL, 1)
		e.Uint8(unix.NL80211_MESHCONF_NOLEARN, 1)
		e.Uint16(unix.NL80211_MESHCONF_MAX_PEER_LINKS, maxPeers)
		e.Uint32(unix.NL80211_MESHCONF_PLINK_TIMEOUT, uint32(peerTimeout/time.Second))
		return nil
	})
}

// stayAwake turns power saving off, which would hold frames back for a beacon or more.
func (c *Conn) stayAwake(i Interface) error {
	err := c.do(unix.NL80211_CMD_SET_POWER_SAVE, i.Index, func(e encoder) { e.Uint32(unix.NL80211_ATTR_PS_STATE, unix.NL80211_PS_DISABLED) })
	if errors.Is(err, unix.EOPNOTSUPP) {
		return nil // it has none in this mode
	}
	return err
}

// explain adds the likely cure to the kernel's refusal of a step.
func explain(iface, step string, err error) error {
	var cure string
	switch {
	case errors.Is(err, unix.EPERM):
		return ErrPrivilege
	case errors.Is(err, unix.ERFKILL):
		cure = "rfkill blocks it: run `rfkill unblock wifi` (under NetworkManager, `nmcli radio wifi on`, which lasts), and check its switch; a Raspberry Pi also needs a Wi-Fi country"
	case errors.Is(err, unix.EBUSY), errors.Is(err, unix.EALREADY):
		cure = "it is busy: wpa_supplicant or NetworkManager holds it, or another interface uses the same adapter (`iw dev` lists them)"
	case errors.Is(err, unix.EOPNOTSUPP):
		cure = "its driver cannot do that"
	default:
		cure = "`meshcache doctor` and `dmesg` may say why"
	}
	return fmt.Errorf("%s: cannot %s (%w); %s", iface, step, err, cure)
}

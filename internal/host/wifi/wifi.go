// Package wifi looks at Wi-Fi interfaces through nl80211, and keeps one joined to an IBSS or
// an 802.11s mesh. It changes only that interface, and only if asked to join.
package wifi

import (
	"errors"
	"fmt"
	"time"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/wire"
)

// Mode is what an interface acts as.
type Mode string

// The modes that a daemon can set up. Off leaves the interface to someone else.
const (
	Off  Mode = "off"
	IBSS Mode = "ibss"
	Mesh Mode = "mesh"
)

// Client is the mode in which an adapter starts.
const Client Mode = "managed"

// PiDriver is that of a Raspberry Pi's own radio. In an IBSS it ignores a fixed
// BSSID, and its figures are for the cell rather than for each station.
const PiDriver = "brcmfmac"

func modeOf(iftype uint32) Mode {
	switch iftype {
	case unix.NL80211_IFTYPE_ADHOC:
		return IBSS
	case unix.NL80211_IFTYPE_MESH_POINT:
		return Mesh
	case unix.NL80211_IFTYPE_STATION:
		return Client
	case unix.NL80211_IFTYPE_AP:
		return "ap"
	case unix.NL80211_IFTYPE_MONITOR:
		return "monitor"
	}
	return "other"
}

// Network is what to join.
type Network struct {
	Mode      Mode
	Name      string
	Frequency int       // MHz
	BSSID     wire.Addr // of an IBSS; zero lets the radios choose

	BroadcastRate Rate // zero leaves it to the driver, which takes the lowest
}

// Wanted reports whether there is anything to join.
func (n Network) Wanted() bool { return n.Mode == IBSS || n.Mode == Mesh }

func (n Network) String() string { return fmt.Sprintf("%s %q on %d MHz", n.Mode, n.Name, n.Frequency) }

// Why there is nothing to look at.
var (
	ErrAbsent  = errors.New("does not exist")
	ErrNotWiFi = errors.New("is not a Wi-Fi interface")
)

// Interface is a Wi-Fi interface at one moment.
type Interface struct {
	Name        string
	Index       int
	Phy         string // its name under /sys/class/ieee80211
	Driver      string
	Up, Carrier bool
	Mode        Mode
	SSID        string // the kernel does not tell a mesh's name
	Frequency   int    // MHz; 0 if it is on no channel

	wiphy uint32
}

// Abilities are what an adapter can do, under the present country's rules.
type Abilities struct {
	Modes    []Mode
	Channels map[int]Channel // by MHz
}

// Channel is one frequency of an adapter.
type Channel struct {
	Barred bool  // disabled, or no place to start a network
	Rates  Rates // of its band
}

// Relaying is how far an 802.11s interface lets frames travel.
type Relaying struct {
	Forwards bool // it relays those of others
	TTL      int  // of its own; at 1 nobody relays them
}

// Station is another radio that the driver knows.
type Station struct {
	Addr        wire.Addr
	Signal      int // dBm; 0 if unknown
	Idle        time.Duration
	Beacon      time.Duration // the interval; 0 if unknown
	Established bool          // as an 802.11s peer

	// Throughput is the bit/s that the driver expects to get through to this station, or 0 if it
	// has no figure. Minstrel's is its best rate's share of successes, up to 90%, over that rate's
	// airtime; it allows for no backoff or other senders, and moves only while unicast is sent.
	Throughput float64
}

// Cell is an IBSS whose beacons the interface has heard.
type Cell struct {
	BSSID     wire.Addr
	SSID      string
	Frequency int
	Age       time.Duration
	Joined    bool
}

package wifi

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/wire"
)

// e2e/hwsim tests the talk with the kernel.

func TestWhichPeersAreDirect(t *testing.T) {
	peer, relay := wire.Addr{2, 1}, wire.Addr{2, 2}
	near := Station{Addr: peer, Established: true, Idle: time.Second, Beacon: time.Second}
	var memory detours
	var now time.Time
	for _, step := range []struct {
		name    string
		after   time.Duration
		station Station
		via     wire.Addr
		direct  bool
	}{
		{"no path yet", 0, near, wire.Addr{}, true},
		{"not established", 0, Station{Addr: peer}, peer, false},
		{"gone", 0, Station{Addr: peer, Established: true, Idle: 5 * time.Second, Beacon: time.Second}, peer, false},
		{"slow beacons", 0, Station{Addr: peer, Established: true, Idle: 5 * time.Second, Beacon: 4 * time.Second}, peer, true},
		{"a detour", 0, near, relay, false},
		{"its path has expired", 6 * time.Second, near, wire.Addr{}, false},
		{"worth another try", detourMemory, near, wire.Addr{}, true},
		{"a detour again", 0, near, relay, false},
		{"the kernel goes straight", 0, near, peer, true},
	} {
		now = now.Add(step.after)
		hops := map[wire.Addr]wire.Addr{}
		if !step.via.IsZero() {
			hops[peer] = step.via
		}
		var peers []wire.Addr
		peers, memory = memory.direct(now, []Station{step.station}, hops)
		if (len(peers) == 1) != step.direct {
			t.Errorf("%s: the direct peers are %v", step.name, peers)
		}
	}
}

func TestOnlyAFigureForOnePeerIsItsThroughput(t *testing.T) {
	row := func(kbit ...uint32) attributes {
		e := netlink.NewAttributeEncoder()
		for _, k := range kbit {
			e.Uint32(unix.NL80211_STA_INFO_EXPECTED_THROUGHPUT, k)
		}
		info, err := e.Encode()
		if err != nil {
			t.Fatal(err)
		}
		return attributes{unix.NL80211_ATTR_STA_INFO: info}
	}
	for _, c := range []struct {
		driver string
		row    attributes
		want   float64
	}{{"mt76x2u", row(21_500), 21.5e6}, {"ath9k_htc", row(), 0}, {PiDriver, row(21_500), 0}} {
		if got := (Interface{Driver: c.driver}).station(c.row).Throughput; got != c.want {
			t.Errorf("%s: got %g bit/s, want %g", c.driver, got, c.want)
		}
	}
}

func TestRefusalsNameTheirCure(t *testing.T) {
	channels := map[int]Channel{2437: {Rates: Rates{10, 55}}, 5260: {Barred: true}}
	pi := Abilities{[]Mode{Client, IBSS}, channels}
	for want, err := range map[string]error{
		"<nil>":           pi.check("wlan0", Network{Mode: IBSS, Frequency: 2437}),
		"--wifi ibss":     pi.check("wlan0", Network{Mode: Mesh, Frequency: 2437}),
		"no ibss mode":    Abilities{[]Mode{Client}, channels}.check("wlan0", Network{Mode: IBSS, Frequency: 2437}),
		"no channel":      pi.check("wlan0", Network{Mode: IBSS, Frequency: 2438}),
		"set the country": pi.check("wlan0", Network{Mode: IBSS, Frequency: 5260}),
		"one of 1, 5.5":   pi.check("wlan0", Network{Mode: IBSS, Frequency: 2437, BroadcastRate: 120}),
		"wpa_supplicant":  explain("wlan0", "join", unix.EBUSY),
		"rfkill unblock":  explain("wlan0", "join", unix.ERFKILL),
		"CAP_NET_ADMIN":   explain("wlan0", "join", unix.EPERM),
	} {
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzSSID(f *testing.F) {
	f.Add([]byte{1, 1, 0x82, 0, 200, 'x'})
	f.Fuzz(func(t *testing.T, elements []byte) {
		if name := ssidOf(elements); !bytes.Contains(elements, []byte(name)) {
			t.Errorf("%q is not in %x", name, elements)
		}
		if got := ssidOf(append([]byte{1, 1, 0x82, 0, 2, 'o', 'k'}, elements...)); got != "ok" {
			t.Errorf("got %q", got)
		}
	})
}

func TestOnlyARadioThatRejoinsAtOnceDozes(t *testing.T) {
	fixed, adapter := Network{Mode: IBSS, BSSID: wire.Addr{2, 1}}, Interface{Mode: IBSS, Driver: "ath9k_htc"}
	for _, c := range []struct {
		i    Interface
		want Network
		says string
	}{
		{adapter, fixed, ""},
		{Interface{}, Network{Mode: Off}, ""},
		{Interface{Mode: IBSS, Driver: PiDriver}, fixed, "Raspberry Pi"},
		{adapter, Network{Mode: IBSS}, "--wifi-bssid"},
		{adapter, Network{Mode: Mesh}, "802.11s"},
		{adapter, Network{Mode: Off}, "has not set up"},
	} {
		if err := WhyNotDoze(c.i, c.want); (err == nil) != (c.says == "") || !strings.Contains(fmt.Sprint(err), c.says) {
			t.Errorf("%+v in %v gives %v, want %q", c.i, c.want, err, c.says)
		}
	}
}

package doctor

import (
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/host/radio"
	"github.com/meshcache/meshcache/internal/host/wifi"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

var newer = []status.Foreigner{{Address: "02:02:00:00:00:00", Protocol: wire.Version + 1}}

func healthy() Facts {
	return Facts{
		Iface: "wlan0", Want: wifi.Network{Mode: wifi.IBSS, Name: "team", Frequency: 2437},
		Daemon: &status.Status{Role: "node", Connected: true, Hops: new(2)}, Exists: true, Up: true,
		WiFi: &WiFi{
			Interface: wifi.Interface{Mode: wifi.IBSS, Carrier: true, Frequency: 2437}, Country: "NZ",
			Abilities: wifi.Abilities{Modes: []wifi.Mode{wifi.IBSS, wifi.Mesh}, Channels: map[int]wifi.Channel{2437: {}, 5260: {Barred: true}}},
			Cells:     []wifi.Cell{{BSSID: wire.Addr{2}, SSID: "team", Frequency: 2437, Joined: true}},
		},
		GPS: GPS{Source: "/dev/ttyACM0"}, Air: Air{Members: 1}, Disk: Disk{Path: "/state", Free: 1 << 30},
	}
}

func TestEachFaultIsNamedAndNoOther(t *testing.T) {
	mesh := func(r wifi.Relaying) func(*Facts) {
		return func(f *Facts) { f.Want.Mode, f.WiFi.Mode, f.WiFi.Relaying = wifi.Off, wifi.Mesh, r }
	}
	hasAddress := func(text string) func(*Facts) {
		a := netip.MustParseAddr(text)
		return func(f *Facts) { f.IP = IP{Addresses: []netip.Addr{a}, V6: a.Is6()} }
	}
	hears := func(name string, age time.Duration) func(*Facts) {
		return func(f *Facts) {
			f.WiFi.Cells = append(f.WiFi.Cells, wifi.Cell{BSSID: wire.Addr{6}, SSID: name, Frequency: 2437, Age: age})
		}
	}
	for name, c := range map[string]struct {
		spoil      func(*Facts)
		want, says string
	}{
		"healthy":              {func(*Facts) {}, "", ""},
		"not yet started":      {func(f *Facts) { f.Daemon, f.Up, f.NetRaw, f.NetAdmin = nil, false, true, true }, "daemon:warn", "journalctl"},
		"no CAP_NET_RAW":       {func(f *Facts) { f.Daemon = nil }, "daemon:warn capabilities:fail", "CAP_NET_RAW"},
		"no CAP_NET_ADMIN":     {func(f *Facts) { f.Daemon, f.NetRaw = nil, true }, "daemon:warn capabilities:fail", "CAP_NET_ADMIN"},
		"none needed":          {func(f *Facts) { f.Daemon, f.NetRaw, f.Want.Mode = nil, true, wifi.Off }, "daemon:warn", ""},
		"dozing":               {func(f *Facts) { f.Daemon.Radio.Doze, f.WiFi.Carrier, f.WiFi.Cells = 20, false, nil }, "", ""},
		"cannot doze":          {func(f *Facts) { f.Daemon.Radio.DozeProblem = "it is too slow" }, "doze:warn", "too slow"},
		"no modes":             {func(f *Facts) { f.WiFi.Modes = nil }, "modes:fail", "another adapter"},
		"no mesh mode":         {func(f *Facts) { f.WiFi.Modes, f.Want.Mode = f.WiFi.Modes[:1], wifi.Mesh }, "modes:fail", `"ibss"`},
		"no IBSS mode":         {func(f *Facts) { f.WiFi.Modes = f.WiFi.Modes[1:] }, "modes:fail", `"mesh"`},
		"soft block":           {func(f *Facts) { f.WiFi.SoftBlock = true }, "rfkill:fail", "rfkill unblock"},
		"blocked at each boot": {func(f *Facts) { f.WiFi.SoftBlock = true }, "rfkill:fail", "nmcli radio wifi on"},
		"hard block":           {func(f *Facts) { f.WiFi.HardBlock = true }, "rfkill:fail", "switch"},
		"no country":           {func(f *Facts) { f.WiFi.Country = "00" }, "country:warn", "iw reg set"},
		"barred channel":       {func(f *Facts) { f.Want.Frequency = 5260 }, "country:fail", "5260"},
		"no such channel":      {func(f *Facts) { f.Want.Frequency = 2438 }, "country:fail", "iw phy"},
		"NetworkManager":       {func(f *Facts) { f.NetworkManager = true }, "managers:fail", "nmcli device set wlan0"},
		"wpa_supplicant":       {func(f *Facts) { f.Supplicant = true }, "managers:fail", "wpa_supplicant@wlan0"},
		"a welcome manager":    {func(f *Facts) { f.Supplicant, f.Want.Mode = true, wifi.Off }, "", ""},
		"unplugged":            {func(f *Facts) { f.Exists, f.WiFi = false, nil }, "interface:fail", "plug"},
		"not Wi-Fi":            {func(f *Facts) { f.WiFi = nil }, "interface:fail", "iw dev"},
		"Ethernet":             {func(f *Facts) { f.WiFi, f.Want.Mode = nil, wifi.Off }, "", ""},
		"another machine":      {func(f *Facts) { f.Elsewhere, f.Exists, f.WiFi = true, false, nil }, "", ""},
		"cannot join":          {func(f *Facts) { f.Daemon.Radio.Problem = "busy" }, "interface:fail", "busy"},
		"nobody joins":         {func(f *Facts) { f.Up, f.Want.Mode = false, wifi.Off }, "interface:fail", "set wifi"},
		"a client":             {func(f *Facts) { f.WiFi.Mode, f.Want.Mode = wifi.Client, wifi.Off }, "interface:warn", "access point"},
		"link-local":           {hasAddress("fe80::1"), "exposure:warn", "fe80::1, so anyone"},
		"IPv4":                 {hasAddress("169.254.0.7"), "exposure:warn", "ip -4 address flush dev wlan0"},
		"open to a router":     {func(f *Facts) { f.IP.V6 = true }, "exposure:warn", "wlan0/disable_ipv6 = 1"},
		"IPv6 until it starts": {func(f *Facts) { hasAddress("fe80::1")(f); f.Daemon, f.NetRaw, f.NetAdmin = nil, true, true }, "daemon:warn", ""},
		"forwarding":           {mesh(wifi.Relaying{Forwards: true, TTL: 31}), "forwarding:warn", "mesh_fwding=0"},
		"others may forward":   {mesh(wifi.Relaying{TTL: 31}), "forwarding:warn", "mesh_ttl=1"},
		"no forwarding":        {mesh(wifi.Relaying{TTL: 1}), "", ""},
		"split cell":           {hears("team", time.Second), "cell:fail", "06:00:00:00:00:00"},
		"merged since":         {hears("team", time.Minute), "", ""},
		"another network":      {hears("other", time.Second), "", ""},
		"BSSID on a Pi":        {func(f *Facts) { f.WiFi.Driver, f.Want.BSSID = "brcmfmac", wire.Addr{2} }, "cell:warn", "remove wifi-bssid"},
		"silence":              {func(f *Facts) { f.Air = Air{} }, "frames:fail", "wifi-name"},
		"too soon to tell":     {func(f *Facts) { f.Air = Air{Listened: 5 * time.Second} }, "frames:fail", "another mesh.key"},
		"long silence":         {func(f *Facts) { f.Air = Air{Listened: time.Minute} }, "frames:fail", "is heard (after 1m0s)"},
		"wrong ap.pub":         {func(f *Facts) { f.Daemon.Counters.Drops = map[string]uint64{"signature": 2} }, "key:warn", "ap.pub"},
		"wrong key":            {func(f *Facts) { f.Air = Air{OtherKey: 3} }, "frames:fail key:fail", "enrol"},
		"another team":         {func(f *Facts) { f.Air.OtherKey = 3 }, "key:warn", "enrol"},
		"wrong version":        {func(f *Facts) { f.Air = Air{OtherVersions: newer} }, "frames:fail version:fail", "same release"},
		"one left behind":      {func(f *Facts) { f.Air.OtherVersions = newer }, "version:warn", "02:02:00:00:00:00 speaks a newer"},
		"a twin":               {func(f *Facts) { f.Daemon.Address, f.Daemon.DuplicateAddresses = "x", []string{"x"} }, "address:fail", "own address, x"},
		"twins in range":       {func(f *Facts) { f.Daemon.DuplicateAddresses = []string{"x"} }, "address:fail", "same address, x"},
		"a box is down":        {func(f *Facts) { f.Daemon.Backhaul = &status.Backhaul{Problem: "refused"} }, "backhaul:warn", "refused"},
		"an old box":           {func(f *Facts) { f.Daemon.Backhaul = &status.Backhaul{Problem: status.AnotherVersion} }, "backhaul:fail", "same release"},
		"a refused gateway":    {func(f *Facts) { f.Daemon.Role, f.Daemon.Conflict = "ap", "refused" }, "gateways:fail", "refused"},
		"a node that refuses":  {func(f *Facts) { f.Daemon.Conflict = "refuses" }, "gateways:warn", "same --origin"},
		"an island":            {func(f *Facts) { f.Daemon.Connected = false }, "route:warn", "apserver"},
		"busy port":            {func(f *Facts) { f.GPS.Holders = []string{"gpsd"} }, "gps:fail", "held by gpsd"},
		"silent port":          {func(f *Facts) { f.GPS.Problem = "the receiver is silent" }, "gps:fail", "silent"},
		"no fix":               {func(f *Facts) { f.GPS.Problem = "the receiver has no fix" }, "gps:warn", "outdoors"},
		"no receiver":          {func(f *Facts) { f.GPS.Source = "none" }, "gps:warn", "position"},
		"full disk":            {func(f *Facts) { f.Disk.Free = 0 }, "disk:fail", "free some space"},
		"low disk":             {func(f *Facts) { f.Disk.Free = 10 << 20 }, "disk:warn", "10 MiB"},
		"cache too large":      {func(f *Facts) { f.Daemon.Store.Limit = 2 << 30 }, "disk:warn", "cache-size"},
		"no inodes":            {func(f *Facts) { f.Disk.NoInodes = true }, "disk:fail", "inodes"},
		"read-only disk":       {func(f *Facts) { f.Disk.ReadOnly = true }, "disk:fail", "dmesg"},
		"stalled disk":         {func(f *Facts) { f.Daemon.Store.Problem = "not responding" }, "disk:fail", "not responding"},
	} {
		f := healthy()
		c.spoil(&f)
		var faults []string
		var text string
		for _, got := range Examine(f) {
			bad := got.Verdict == Warn || got.Verdict == Fail
			if bad {
				faults, text = append(faults, got.Check+":"+string(got.Verdict)), text+got.Found+"; "+got.Cure+"\n"
			}
			if bad != (got.Cure != "") || got.Found == "" {
				t.Errorf("%s: %+v", name, got)
			}
		}
		if got := strings.Join(faults, " "); got != c.want || !strings.Contains(text, c.says) {
			t.Errorf("%s: got %q, want %q with %q:\n%s", name, got, c.want, c.says, text)
		}
	}
}

func TestFramesAreSorted(t *testing.T) {
	ours, self, peer := seal.Key{1}, wire.Addr{2, 1}, wire.Addr{2, 2}
	sealed := func(k seal.Key, to wire.Addr) []byte {
		return seal.NewCipher(k, peer, wire.Index{}).Seal(to, 0, &wire.Packet{})
	}
	for _, c := range []struct {
		frame radio.Frame
		want  Air
	}{
		{radio.Frame{Payload: sealed(ours, self)}, Air{Members: 1}},
		{radio.Frame{Payload: sealed(ours, wire.Broadcast), Broadcast: true}, Air{Members: 1}},
		{radio.Frame{Payload: sealed(seal.Key{2}, self)}, Air{OtherKey: 1}},
		{radio.Frame{Payload: []byte{wire.Version + 1}}, Air{OtherVersions: newer}},
		{radio.Frame{Payload: []byte{wire.FannedOut + 1}}, Air{OtherVersions: newer}},
		{radio.Frame{Payload: []byte{wire.Version}}, Air{}},
	} {
		var got Air
		c.frame.Peer = peer
		got.note(seal.KeysOf(ours), self, c.frame)
		if !reflect.DeepEqual(got, c.want) {
			t.Errorf("%x: got %+v, want %+v", c.frame.Payload, got, c.want)
		}
	}
}

func TestItListensBesideADaemonThatHasJustStarted(t *testing.T) {
	stranger := func(rest time.Duration) Air { return Air{Listened: rest, OtherKey: 1} }
	young := Air{Listened: 5 * time.Second}
	if got := young.completed(stranger); !reflect.DeepEqual(got, Air{Listened: beaconTime, OtherKey: 1}) {
		t.Errorf("got %+v", got)
	}
	if got := young.completed(func(time.Duration) Air { return Air{Deaf: "no privilege"} }); !reflect.DeepEqual(got, young) {
		t.Errorf("unable to listen, got %+v", got)
	}
	for _, enough := range []Air{{Listened: time.Minute}, {Members: 1}, {OtherVersions: newer}, {Deaf: linkDown}} {
		if got := enough.completed(stranger); !reflect.DeepEqual(got, enough) {
			t.Errorf("%+v became %+v", enough, got)
		}
	}
}

func fakeMachine(t *testing.T, files map[string]string) machine {
	m := machine(t.TempDir())
	for name, text := range files {
		path := m.path(name)
		err := os.MkdirAll(filepath.Dir(path), 0o700)
		if target, link := strings.CutPrefix(text, "-> "); err == nil && link {
			err = os.Symlink(target, path)
		} else if err == nil {
			err = os.WriteFile(path, []byte(text), 0o600)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return m
}

func TestRivalsAreFound(t *testing.T) {
	m := fakeMachine(t, map[string]string{
		"proc/9000001/comm": "NetworkManager\n", "run/NetworkManager/devices/3": "[device]\nmanaged=true\n",
		"proc/9000002/comm": "wpa_supplicant\n", "proc/9000002/cmdline": "wpa_supplicant\x00-iwlan1\x00", "run/wpa_supplicant/wlan2": "",
		"proc/9000003/comm": "gpsd\n", "proc/9000003/fd/4": "-> /dev/null",
		"proc/9000004/comm": "cached\n", "proc/9000004/fd/4": "-> /dev/null", "by-id": "-> /dev/null",
	})
	for i, want := range [][2]bool{{true, false}, {false, true}, {false, true}, {false, false}} {
		if nm, wpa := m.managers("wlan"+string(rune('0'+i)), 3+i); [2]bool{nm, wpa} != want {
			t.Errorf("wlan%d: NetworkManager %v and wpa_supplicant %v, want %v", i, nm, wpa, want)
		}
	}
	if got := m.holders(m.path("by-id"), true); !slices.Equal(got, []string{"gpsd"}) {
		t.Errorf("the port is held by %v", got)
	}
	left := fakeMachine(t, map[string]string{"run/NetworkManager/devices/3": "managed=true\n", "run/wpa_supplicant/wlan0": ""})
	if nm, wpa := left.managers("wlan0", 3); nm || wpa {
		t.Error("files that were left behind count as a manager")
	}
}

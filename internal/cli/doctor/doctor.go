// Package doctor finds out why a node does not work, and says what cures it.
// Gather looks at the machine and changes nothing; Examine only reasons.
package doctor

import (
	"time"

	"github.com/meshcache/meshcache/internal/host/wifi"
	"github.com/meshcache/meshcache/internal/model/status"
)

// Facts are all that the checks go by.
type Facts struct {
	Iface     string
	Want      wifi.Network   // what the daemon is to set up
	Daemon    *status.Status // nil if none answers
	Elsewhere bool           // it runs on another machine, so only its own word counts

	Exists, Up     bool
	IP             IP
	WiFi           *WiFi  // nil unless the interface is one
	WiFiErr        string // why it could not be examined
	NetworkManager bool   // manages the interface
	Supplicant     bool   // wpa_supplicant does

	NetRaw, NetAdmin bool // a daemon would have the capability

	GPS  GPS
	Air  Air
	Disk Disk
}

// WiFi is the state of a Wi-Fi interface.
type WiFi struct {
	wifi.Interface
	wifi.Abilities
	SoftBlock, HardBlock bool
	Country              string
	Relaying             wifi.Relaying
	Cells                []wifi.Cell
}

// GPS is the state of the position source.
type GPS struct {
	Source  string
	Problem string
	Holders []string // other programs that have the port open
}

// Air is what was heard, by the daemon or else by the doctor.
type Air struct {
	Deaf          string // why nobody could listen
	Listened      time.Duration
	Members       int    // stations that have the mesh key
	OtherKey      uint64 // frames
	OtherVersions []status.Foreigner
}

func (a Air) silent() bool { return a.Members == 0 && a.OtherKey == 0 && len(a.OtherVersions) == 0 }

// Disk is the file system of the state directory.
type Disk struct {
	Path     string // empty if unknown
	Free     int64
	NoInodes bool
	ReadOnly bool
}

// Verdict is the outcome of a check.
type Verdict string

// A warning is something that the node works with, but less well.
const (
	OK      Verdict = "ok"
	Warn    Verdict = "warn"
	Fail    Verdict = "fail"
	Skipped Verdict = "skip"
)

// Finding is the result of one check.
type Finding struct {
	Check   string  `json:"check"`
	Verdict Verdict `json:"verdict"`
	Found   string  `json:"found"`
	Cure    string  `json:"cure,omitempty"`
}

func ok(found string) Finding         { return Finding{Verdict: OK, Found: found} }
func skip(why string) Finding         { return Finding{Verdict: Skipped, Found: why} }
func warn(found, cure string) Finding { return Finding{Verdict: Warn, Found: found, Cure: cure} }
func fail(found, cure string) Finding { return Finding{Verdict: Fail, Found: found, Cure: cure} }

// checks are in the order in which to cure them: each may cause those after it.
var checks = []struct {
	name  string
	check func(Facts) Finding
}{
	{"daemon", daemon},
	{"capabilities", capabilities},
	{"modes", onWiFi(modes)},
	{"rfkill", onWiFi(rfkill)},
	{"country", onWiFi(country)},
	{"managers", onWiFi(managers)},
	{"interface", link},
	{"exposure", exposure},
	{"forwarding", onWiFi(forwarding)},
	{"cell", onWiFi(cell)},
	{"doze", doze},
	{"address", address},
	{"frames", frames},
	{"key", key},
	{"version", version},
	{"backhaul", backhaul},
	{"fleet", fleet},
	{"route", route},
	{"links", links},
	{"gateways", gateways},
	{"gps", receiver},
	{"disk", disk},
}

// Examine returns a finding for every check.
func Examine(f Facts) []Finding {
	findings := make([]Finding, len(checks))
	for i, c := range checks {
		findings[i] = c.check(f)
		findings[i].Check = c.name
	}
	return findings
}

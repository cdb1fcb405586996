// Package config reads the daemons' settings. Each is a flag, a MESHCACHE_ variable and a key
// of a TOML file, and they win in that order. It reads the command line, the environment and
// that file, and writes nothing.
//
// To add a setting, add a field: its type tag names one of the parsers in values.go.
package config

import (
	"log/slog"
	"os"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/host/wifi"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/wire"
)

// Common holds the settings of both daemons.
type Common struct {
	Iface         string           `type:"iface" placeholder:"IF" needed:"" help:"Mesh interface; any Ethernet-like one will do."`
	Name          string           `type:"name" placeholder:"NAME" help:"What this machine is called on status pages, here and on other nodes; cut to 32 bytes. Default: its host name."`
	WiFi          wifi.Mode        `type:"wifi" placeholder:"MODE" name:"wifi" default:"off" help:"Network to set up on the interface: ibss, mesh (802.11s), or off to change nothing on it."`
	WiFiName      string           `type:"ssid" placeholder:"NAME" name:"wifi-name" default:"meshcache" help:"Name of that network."`
	WiFiFrequency int              `type:"frequency" placeholder:"MHZ" name:"wifi-frequency" default:"2437" help:"Frequency of that network."`
	WiFiBSSID     wire.Addr        `type:"bssid" placeholder:"MAC" name:"wifi-bssid" help:"Fixed BSSID of an IBSS; not for a Raspberry Pi's own radio."`
	WiFiRate      wifi.Rate        `type:"bitrate" placeholder:"MBITS" name:"wifi-broadcast-rate" default:"auto" help:"Rate of broadcasts on that network in Mbit/s, such as 6 or 12; auto is the lowest."`
	Keys          string           `type:"text" placeholder:"DIR" needed:"" help:"Directory of the files from meshcache keygen; under systemd, the unit's credentials."`
	State         string           `type:"text" placeholder:"DIR" needed:"" help:"Directory for all that the daemon stores; created if absent. Under systemd, the unit's own."`
	Listen        []string         `type:"listen" placeholder:"ADDR" default:"${listen}" help:"Address of the HTTP interface; or several, between commas."`
	AllowHosts    []string         `type:"hosts" placeholder:"LIST" help:"Names by which the HTTP interface may be reached, besides localhost, its host name and IP addresses."`
	AllowOrigins  []string         `type:"origins" placeholder:"LIST" help:"Origins of the web pages that may read items, such as http://localhost:8080; * for all."`
	GPS           string           `type:"text" placeholder:"PATH" name:"gps" help:"Serial port of an NMEA receiver, gpsd, or gpsd://HOST:PORT."`
	GPSBaud       int              `type:"baud" placeholder:"RATE" name:"gps-baud" default:"0" help:"Baud rate of the receiver; 0 detects it."`
	Position      *geo.Point       `type:"position" placeholder:"LAT,LON" help:"Fixed position in degrees, instead of --gps."`
	Range         float64          `type:"range" placeholder:"METRES" default:"250" help:"Radio range, from which link lifetimes are predicted; auto learns it."`
	Duplex        string           `type:"duplex" placeholder:"MODE" default:"auto" help:"Whether the interface sends while it receives: full, half, or auto for full on a cable."`
	HelloInterval time.Duration    `type:"period" placeholder:"TIME" default:"2s" help:"Period of hellos when there is no prediction."`
	Freshness     fresh.Directives `type:"directives" placeholder:"LIST" help:"Cache-Control directives for requests that bring none."`
	Record        string           `type:"text" placeholder:"DIR" help:"Keep a log of positions, reads and routes here, for meshlab report."`
	RecordSize    int64            `type:"size" placeholder:"SIZE" default:"256MiB" help:"Most that --record keeps; the oldest goes first."`
	LogLevel      slog.Level       `type:"level" placeholder:"LEVEL" default:"info" help:"One of debug, info, warn and error."`
}

// Level returns the least level that is logged.
func (c Common) Level() slog.Level { return c.LogLevel }

// Node holds the settings of cached.
type Node struct {
	Common
	CacheSize   int64         `type:"size" placeholder:"SIZE" default:"256MiB" help:"Most that the cache holds."`
	CacheItems  int           `type:"count" placeholder:"N" default:"0" help:"Most items that the cache holds; 0 for no limit."`
	OutboxSize  int64         `type:"size" placeholder:"SIZE" default:"256MiB" help:"Most that this node's own writes take until they are committed, and again those that it carries."`
	PinInterval time.Duration `type:"period" placeholder:"TIME" default:"1m" help:"How long a pin waits for news before it asks the gateway, and the pace at which areas on sites are checked."`
	Doze        time.Duration `type:"sleep" placeholder:"TIME" default:"0s" help:"Take the interface down for up to this long at a stretch, to save power; 0s for never."`

	Offline      Offline             `type:"offline" placeholder:"WHAT" default:"refuse" help:"With no current copy to be had: refuse a request that sets no limit, or serve it the newest copy."`
	FreshnessFor []api.FreshnessRule `type:"rules" placeholder:"PREFIX=LIST" help:"Directives in place of --freshness for the keys under a prefix, as in tiles/=max-age=86400. May be repeated."`
	HidePosition bool                `help:"Keep this node's position from the gateway's view of the fleet."`
	Site         string              `type:"folder" placeholder:"PREFIX" help:"Serve the keys under this prefix as a web site, on --site-listen."`
	SiteListen   []string            `type:"addresses" placeholder:"ADDR" help:"Address of that site, or of the fleet's; or several, between commas."`
	SiteWrites   bool                `help:"Let the site's own pages write, and read /outbox, for whoever can reach --site-listen."`
}

// AP holds the settings of apserver.
type AP struct {
	Common
	Origin      string          `type:"text" placeholder:"WHERE" help:"Database to front: dir:PATH, or an http, https, postgres or etcd URL. Default: the embedded one."`
	Mount       Mounts          `type:"mounts" placeholder:"PREFIX=WHERE" help:"Keys under PREFIX come from this origin, less the prefix; repeatable. The longest prefix wins. WHERE may be embedded."`
	Writable    roster.Writable `type:"writable" placeholder:"PREFIX" help:"Members may write under this prefix, in which {name} stands for the writer's; repeatable."`
	OriginCache int64           `type:"size" placeholder:"SIZE" default:"1GiB" help:"Most that is kept of each http or https origin."`
	Scheme      string          `type:"scheme" placeholder:"NAME" default:"${scheme}" help:"${help_scheme}"`
	Params
	Roadside

	OriginRepeated bool `kong:"-"` // on the command line, where the last one counts
}

var (
	cached   = program{"cached", "Cache the gateway's items on this node, and serve them over HTTP.", api.NodeListen}
	apserver = program{"apserver", "Serve a database to the mesh, and vouch for the copies in it.", api.APListen}
)

// ParseNode returns the settings of cached, given its arguments without the
// program's name. For --help and --version it prints the answer and exits.
func ParseNode(args []string) (Node, error) { return parse[Node](cached, args, os.Environ()) }

// ParseAP is ParseNode for apserver.
func ParseAP(args []string) (AP, error) { return parse[AP](apserver, args, os.Environ()) }

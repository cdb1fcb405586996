package config

import (
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/alecthomas/kong"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/schemes"
)

const needed = "--iface wlan0 --keys k --state s "

// input is what an operator gives a daemon. The file, if any, is c.toml.
type input struct{ args, env, file string }

func load[T any](t *testing.T, p program, in input) (T, error) {
	t.Helper()
	args := strings.Fields(in.args)
	if in.file != "" {
		path := filepath.Join(t.TempDir(), "c.toml")
		if err := os.WriteFile(path, []byte(in.file), 0o600); err != nil {
			t.Fatal(err)
		}
		in.env += " MESHCACHE_CONFIG=" + path
	}
	return parse[T](p, args, strings.Fields(in.env))
}

func defaults() Node {
	return Node{Common: Common{Iface: "wlan0", Keys: "k", State: "s", Listen: []string{"127.0.0.1:7420"}, Range: DefaultRange, WiFi: "off", WiFiName: "meshcache", WiFiFrequency: 2437, Duplex: "auto", HelloInterval: 2 * time.Second, RecordSize: 256 << 20},
		CacheSize: 256 << 20, OutboxSize: 256 << 20, PinInterval: time.Minute, Offline: OfflineRefuse}
}

func TestSettings(t *testing.T) {
	sydney := func(n *Node) { n.Position = &geo.Point{Lat: -33.9, Lon: 151.2} }
	for in, change := range map[input]func(*Node){
		{}:                                     func(*Node) {},
		{args: "--position -33.9,151.2"}:       sydney,
		{args: "--position=-33.9,151.2"}:       sydney,
		{file: "position = [-33.9, 151.2]"}:    sydney,
		{args: "--cache-size 1GB"}:             func(n *Node) { n.CacheSize = 1e9 },
		{file: "cache_size = 1_048_576"}:       func(n *Node) { n.CacheSize = 1 << 20 },
		{file: `Cache-Size = "1.5 gib"`}:       func(n *Node) { n.CacheSize = 3 << 29 },
		{env: "MESHCACHE_LOG_LEVEL=DEBUG"}:     func(n *Node) { n.LogLevel = slog.LevelDebug },
		{args: "--freshness max-stale"}:        func(n *Node) { n.Freshness.MaxStale = fresh.Within(fresh.Unknown) },
		{args: "--gps /dev/g --gps-baud 4800"}: func(n *Node) { n.GPS, n.GPSBaud = "/dev/g", 4800 },
		{file: "\ufeff# é\r\nrange = 80.5\r\nhello_interval = '500ms'\r\n"}: func(n *Node) { n.Range, n.HelloInterval = 80.5, time.Second/2 },
		{file: "gps = 'a\u00a0b'"}: func(n *Node) { n.GPS = "a\u00a0b" },

		{args: "--listen :1 --listen :2"}:             func(n *Node) { n.Listen = []string{":2"} },
		{file: "listen = ['[::1]:1', '10.42.0.1:1']"}: func(n *Node) { n.Listen = []string{"[::1]:1", "10.42.0.1:1"} },
		{args: "--site-listen :3"}:                    func(n *Node) { n.SiteListen = []string{":3"} }, // the fleet may name the site
		{args: "--site app --site-listen :3"}:         func(n *Node) { n.Site, n.SiteListen = "app/", []string{":3"} },

		// A flag beats a variable, even with the default value; a variable beats the file.
		{args: "--range Auto"}:                                       func(n *Node) { n.Range = AutoRange },
		{file: "wifi = 'IBSS'\nwifi-frequency = 2412"}:               func(n *Node) { n.WiFi, n.WiFiFrequency = "ibss", 2412 },
		{file: "wifi-broadcast-rate = 5.5"}:                          func(n *Node) { n.WiFiRate = 55 },
		{args: "--wifi-bssid 02:00:00:00:00:0A"}:                     func(n *Node) { n.WiFiBSSID = [6]byte{2, 5: 10} },
		{"--range 250", "MESHCACHE_RANGE=2", "range = 3"}:            func(*Node) {},
		{"", "MESHCACHE_RANGE=2", "range = 3"}:                       func(n *Node) { n.Range = 2 },
		{"", "MESHCACHE_RANGE=", "range = 3"}:                        func(n *Node) { n.Range = 3 },
		{"--position -33.9,151.2", "", `gps = "/dev/g"`}:             sydney,
		{"", "MESHCACHE_GPS=/dev/g", `position = "1,2"`}:             func(n *Node) { n.GPS = "/dev/g" },
		{"--gps=", "", `gps = "/dev/g"`}:                             func(*Node) {},
		{env: "MESHCACHE_SCHEME=x MESHCACHE_SERVER=y HOME=/nowhere"}: func(*Node) {},
	} {
		want := defaults()
		change(&want)
		in.args = needed + in.args
		if got, err := load[Node](t, cached, in); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q:\n got %+v, %v\nwant %+v", in, got, err, want)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for in, want := range map[input]string{
		{args: "--rangee 5"}:                                     `--rangee, did you mean "--range"`,
		{args: "--range"}:                                        "--range: needs a value",
		{args: "--gps --range 5"}:                                "--gps: needs a value",
		{args: "--range 0"}:                                      "or auto",
		{args: "--wifi adhoc"}:                                   "want one of off, ibss, mesh",
		{args: "--wifi-frequency 6"}:                             "2437",
		{args: "--wifi-name="}:                                   "1 to 32 bytes",
		{args: "--wifi-broadcast-rate 7"}:                        "1, 2, 5.5, 6,",
		{args: "--wifi-broadcast-rate 11 --wifi-frequency 5180"}: "11 Mbit/s on 5180 MHz",
		{args: "--wifi-bssid ff:ff:ff:ff:ff:ff"}:                 "unicast",
		{args: "--range NaN"}:                                    `--range: bad value "NaN"`,
		{args: "--range -5"}:                                     `--range: bad value "-5"`,
		{args: "--position 91,0"}:                                `--position: bad value "91,0"`,
		{args: "--listen 7420"}:                                  "want HOST:PORT",
		{args: "--listen ,"}:                                     "want HOST:PORT",
		{args: "--listen :1,2"}:                                  "want HOST:PORT",
		{args: "--site app/"}:                                    "--site needs --site-listen",

		{args: "--listen :74200"}:                  "up to 65535",
		{args: "--iface /dev/wlan0"}:               "an interface's name",
		{args: "--cache-size 256"}:                 "at least 1MiB",
		{args: "--cache-size 1,5GB"}:               "no comma",
		{args: "--cache-size 9EiB"}:                "at most",
		{args: "--gps-baud 96"}:                    "such as 9600",
		{args: "--doze 2s"}:                        "5s or more",
		{args: "--hello-interval 0s"}:              "from 10ms",
		{args: "--freshness maxage=5"}:             `"maxage=5"`,
		{args: "--gps g --position 0,0"}:           "--gps and --position exclude each other",
		{args: "--config /nonexistent/c.toml"}:     "/nonexistent/c.toml",
		{env: "MESHCACHE_RANEG=5"}:                 `"MESHCACHE_RANEG"; did you mean MESHCACHE_RANGE?`,
		{env: "MESHCACHE_LOG_LEVEL=warning"}:       `MESHCACHE_LOG_LEVEL: bad value "warning": want one of debug, info, warn, error; did you mean "warn"?`,
		{file: "# a\n\ncache-sise = 1"}:            `c.toml:3: unknown key "cache-sise"; did you mean "cache-size"?`,
		{file: "interface = 'a'"}:                  `did you mean "iface"?`,
		{file: "x = 1\nbaud = 1"}:                  `c.toml:2: unknown key "baud"; did you mean "gps-baud"?`,
		{file: "\nhello_interval = 2"}:             `c.toml:2: hello_interval: bad value "2": want a time with its unit`,
		{file: "\nhello-interval = 2s"}:            `in "hello-interval = 2s" (all but plain numbers need straight quotes`,
		{file: "range = 1\nrange = 2"}:             "c.toml:2:",
		{file: "gps-baud = 0\ngps_baud = 0"}:       "c.toml:2: gps_baud is already set on line 1",
		{file: "gps = 'caf\xe9'"}:                  "c.toml:1: toml: invalid UTF-8",
		{file: "\nrange =\u00a05"}:                 "U+00A0 is no plain space",
		{file: "a\x00=\x001\x00"}:                  "c.toml: line 1 has a zero byte",
		{file: "gps = 2026-01-01"}:                 "c.toml:1: gps takes a string or a number",
		{file: "\n[cached]\nrange = 1"}:            `c.toml:3: "cached" is a table`,
		{file: "gps.baud = 1"}:                     `c.toml:1: "gps" is a table`,
		{file: "scheme = 'acod'"}:                  "a setting of apserver only",
		{file: "config = 'd.toml'"}:                "cannot name another",
		{file: "gps = 'g'\nposition = '1,2'"}:      "c.toml:2: position exclude each other",
		{args: "--range 5", file: "range = 'far'"}: `c.toml:1: range: bad value "far"`,
	} {
		in.args = needed + in.args
		if _, err := load[Node](t, cached, in); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", in, err, want)
		}
	}
	if _, err := load[Node](t, cached, input{env: "MESHCACHE_KEYS=k"}); err == nil || !strings.Contains(err.Error(), "missing --iface, --state") {
		t.Errorf("without the needed settings: got %v", err)
	}
}

func TestSchemes(t *testing.T) {
	for _, name := range schemes.Names() {
		if ap, err := load[AP](t, apserver, input{args: needed + "--scheme " + strings.ToUpper(name)}); err != nil || ap.Scheme != name {
			t.Errorf("%s: got %q, %v", name, ap.Scheme, err)
		}
	}
	if _, err := load[AP](t, apserver, input{args: needed + "--scheme acdo"}); err == nil || !strings.Contains(err.Error(), `did you mean "acod"?`) {
		t.Errorf("got %v", err)
	}
	if ap, err := load[AP](t, apserver, input{args: needed}); err != nil || ap.Scheme != schemes.Default || !slices.Equal(ap.Listen, []string{"127.0.0.1:7421"}) {
		t.Errorf("by default: got %+v, %v", ap, err)
	}
}

func TestHelpAndVersionNeedNoSettings(t *testing.T) {
	for flag, want := range map[string]string{"--help": "--hello-interval=TIME", "--version": "cached devel\n"} {
		var out strings.Builder
		code := -1
		_, _ = parse[Node](cached, []string{flag}, nil, kong.Writers(&out, &out), kong.Exit(func(c int) { code = c }))
		if code != 0 || !strings.Contains(out.String(), want) {
			t.Errorf("%s: exit %d with %q", flag, code, out.String())
		}
	}
}

func TestReferenceFiles(t *testing.T) {
	checkReference[Node](t, cached)
	checkReference[AP](t, apserver)
}

// checkReference checks that the file under deploy holds every key at its
// default, and that the manual lists every flag.
func checkReference[T any](t *testing.T, p program) {
	path := "../../../deploy/" + p.name + ".toml"
	_, known := grammar(p, new(commandLine[T]))
	settings, err := readFile(path, known)
	if err != nil {
		t.Fatal(err)
	}
	manual, err := os.ReadFile("../../../docs/reference/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	for name := range known {
		if name != "config" && !slices.ContainsFunc(settings, func(s setting) bool { return s.name == name }) {
			t.Errorf("%s lacks %s", path, name)
		}
		if !strings.Contains(string(manual), "| `--"+name+" ") && !strings.Contains(string(manual), "| `--"+name+"`") {
			t.Errorf("docs/reference/configuration.md lacks --%s", name)
		}
	}
	got, err := load[T](t, p, input{args: needed + "--config " + path})
	if want, _ := load[T](t, p, input{args: needed}); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v, %v\nwant %+v", path, got, err, want)
	}
	if _, err := load[T](t, p, input{args: "--config " + path, env: "CREDENTIALS_DIRECTORY=k"}); err != nil {
		t.Errorf("%s is not enough for its unit: %v", path, err)
	}
}

func TestUnitsDirectoriesAreTheLastResort(t *testing.T) {
	const env = "CREDENTIALS_DIRECTORY=/run/c STATE_DIRECTORY=/var/a:/var/b"
	for file, want := range map[string][2]string{
		`keys = ""`:                 {"/run/c", "/var/a"},
		"keys = 'k'\nstate = 's'\n": {"k", "s"},
	} {
		got, err := load[Node](t, cached, input{"--iface wlan0", env, file})
		if err != nil || [2]string{got.Keys, got.State} != want {
			t.Errorf("%q: got %q, %q, %v", file, got.Keys, got.State, err)
		}
	}
}

func FuzzFile(f *testing.F) {
	f.Add("range = 5\nposition = [1, 2]\n'a b'.c = {d = 1}\n[[e]]")
	f.Add("\"\" = 1\ncache_size = '1GB'")
	_, known := grammar(cached, new(commandLine[Node]))
	f.Fuzz(func(t *testing.T, text string) {
		settings, err := decodeFile("c.toml", []byte(text), known)
		for _, err := range []error{err, known.apply(settings, map[string]setting{})} {
			if err != nil && !strings.HasPrefix(err.Error(), "c.toml:") {
				t.Errorf("the error does not say where: %v", err)
			}
		}
	})
}

func TestMistakesShowNoPassword(t *testing.T) {
	checkHidden(t, "postgres://u:hunter2@db.invalid/x")
	checkHidden(t, "https://site.invalid/#header=X-Auth:hunter2&contact=me@site.invalid")
	checkHidden(t, "https://site.invalid/#contact=me@site.invalid&header=X-Auth:hunter2")
}

func checkHidden(t *testing.T, url string) {
	t.Helper()
	for _, in := range []input{{args: url}, {args: "--listen " + url}, {args: "--orign=" + url}, {file: "origin = " + url}, {file: `origin = "` + url}} {
		in.args = needed + in.args
		if _, err := load[AP](t, apserver, in); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v", in, err)
		}
	}
}

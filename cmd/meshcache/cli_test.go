package main

import (
	"context"
	"encoding/json"
	"net"
	"path/filepath"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
)

func TestKeysRoundTrip(t *testing.T) {
	store := &apitest.Store{}
	r := newRig(t, store)
	for _, key := range []string{"a b", "100%", "%41", "a#b", "a?b=c d&e", "a?", "é/地図", "a//b/", "../x", "/", "a,b", `a\b`, "a+b", "-dash", "a\nb"} {
		r.stdin = "body of " + key
		r.ok("put", "--", key, "-")
		if _, body := store.Get(key); string(body) != r.stdin {
			t.Errorf("%q was stored under another key", key)
		}
		if got := r.ok("get", "--", key); got != r.stdin {
			t.Errorf("%q: got %q", key, got)
		}
		r.ok("rm", "--", key)
		r.fails(exitAbsent, "no item", "get", "--", key)
	}
}

func TestExitCodes(t *testing.T) {
	r := newRig(t, &apitest.Store{Before: func(context.Context, string) error {
		return &fresh.Failure{Cause: fresh.NoRoute, Detail: "no AP is in reach"}
	}})
	r.fails(exitNoCopy, "no AP is in reach", "get", "k")
	r.fails(exitUsage, `did you mean "status"`, "statsu")
	r.fails(exitUsage, "--max-age", "get", "k", "--max-age=soon")
	r.fails(exitUsage, "--jobs", "put", "k", "-", "-j0")
	r.fails(exitFailure, "empty", "get", "")
	r.fails(exitFailure, "UTF-8", "get", "caf\xe9")
	r.fails(exitFailure, "UTF-8", "rm", "caf\xe9")
	r.fails(exitFailure, "no such route", "get", "k", "--server", r.server+"/elsewhere")
	r.fails(exitFailure, "no such file", "put", "k", filepath.Join(t.TempDir(), "none"))

	r.keys = t.TempDir()
	r.fails(exitFailure, "admin.token", "rm", "k")
	must(t, keys.Generate(r.keys))
	r.stdin = strings.Repeat("x", 8<<20)
	r.fails(exitToken, "not this AP's admin.token", "put", "k", "-")
	r.keys = ""
	r.fails(exitUsage, "--keys", "rm", "k")

	ln, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	r.server = ln.Addr().String()
	ln.Close()
	r.fails(exitUnreachable, "no daemon answers at "+r.server, "status")
	r.server = "ftp://" + r.server
	r.fails(exitUsage, "neither HOST:PORT", "ls")
}

func TestRmCarriesOnAndReportsTheWorst(t *testing.T) {
	store := &apitest.Store{}
	store.Set("a", "", nil)
	r := newRig(t, store)
	_, stderr := r.run(exitAbsent, "rm", "x", "a", "y")
	contains(t, stderr, `"x"`, `"y"`)
	if m, _ := store.Get("a"); !m.Absent {
		t.Error("a failure hid a later key")
	}
	r.fails(exitFailure, "empty", "rm", "x", "", "y")
}

func TestKeysCannotSteerATerminal(t *testing.T) {
	const key, shown = "é\x1b[2J\u009b\u202e\n", `é\x1b[2J\u009b\u202e\n`
	store := &apitest.Store{State: status.Status{Transfers: []status.Transfer{{Key: key}}}}
	r := newRig(t, store)
	for _, args := range [][]string{{"put", key, "-"}, {"ls"}, {"ls", "-l", "é"}, {"status"}} {
		contains(t, r.ok(args...), shown)
	}
	for _, command := range []string{"ls", "status"} {
		if text := r.ok(command, "--json"); strings.ContainsAny(text, "\x1b\u009b\u202e") || !json.Valid([]byte(text)) {
			t.Errorf("%s --json printed %q", command, text)
		}
	}
	var it status.Item
	must(t, json.Unmarshal([]byte(r.ok("ls", "--json")), &it))
	if it.Key != key {
		t.Errorf("ls --json changed the key to %q", it.Key)
	}
	r.fails(exitFailure, shown+`\xff`, "put", "k", filepath.Join(t.TempDir(), key+"\xff"))
}

func TestStatus(t *testing.T) {
	r := newRig(t, &apitest.Store{State: status.Status{
		Role: "node", Address: "02:02", Version: "v1", Uptime: 90.5, Connected: true, Hops: new(1), Via: "02:01", ExpiresIn: new(42.0), Scheme: "acod",
		Radio:      status.Radio{Interface: "wlan0", Up: true},
		GPS:        status.GPS{Source: "/dev/gps", Motion: &status.Motion{Lat: 1, Lon: 2, Speed: 1.5, Course: 90}},
		Store:      status.Store{Items: 2, Bytes: 2048, Limit: 1 << 20},
		Neighbours: []status.Neighbour{{Address: "02:01", Hops: new(0), HeardAgo: 3}},
		Counters:   status.Counters{Reads: map[string]uint64{"local": 4, "ap": 1, "peer": 0}},
	}})
	const want = `node       02:02, version v1, up 1m30s
route      1 hop via 02:01, predicted to break in 42s
scheme     acod
radio      wlan0 up
gps        /dev/gps, 1.00000,2.00000, 1.5 m/s toward 90°
store      2 items, 2.0 KiB of 1.0 MiB
reads      ap 1, local 4
neighbour  02:01, the AP, heard 3s ago
`
	if got := r.ok("status"); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestKeygen(t *testing.T) {
	r, dir := newRig(t, &apitest.Store{}), filepath.Join(t.TempDir(), "keys")
	contains(t, r.ok("keygen", dir), dir, "mesh.key")
	_, err := keys.LoadAP(dir)
	must(t, err)
	r.fails(exitFailure, "never overwritten", "keygen", dir)
}

func TestGPS(t *testing.T) {
	dir := folder(t, map[string]string{"walk.nmea": "$GPRMC,120000,A,3354.000,S,15112.000,E,0.0,,010126,,*2E\r\n"})
	contains(t, newRig(t, &apitest.Store{}).ok("gps", "--json", filepath.Join(dir, "walk.nmea")), `"lat":-33.9`, `"course":null`)
}

func TestStatusShowsLinks(t *testing.T) {
	r := newRig(t, &apitest.Store{State: status.Status{
		Role: "node", Connected: true, Hops: new(2), Via: "02:01", Cost: new(.0071),
		Neighbours: []status.Neighbour{
			{Address: "02:01", Hops: new(1), Cost: new(.005), Loss: new(.2), Rate: new(3e6), Basis: "measured"},
			{Address: "02:03", Cost: new(.04), Rate: new(3e5), Basis: "predicted"},
		},
	}})
	contains(t, r.ok("status"), "2 hops via 02:01, cost 7.1 ms\n",
		"02:01, 1 hop, cost 5.0 ms (measured), loss 20%, 3.00 Mbit/s, heard", "02:03, no route, cost 40.0 ms (predicted), 0.30 Mbit/s, heard")
}

func TestStatusWordsWhatIsMissing(t *testing.T) {
	for want, s := range map[string]status.Status{
		"gps        /dev/ttyUSB0 does not exist\n":       {GPS: status.GPS{Source: "/dev/ttyUSB0", Problem: "/dev/ttyUSB0 does not exist"}},
		"gps        /dev/ttyUSB0, no fix\n":              {GPS: status.GPS{Source: "/dev/ttyUSB0", Problem: "no fix"}},
		"radio      down, wlan0 does not exist\n":        {Radio: status.Radio{Interface: "wlan0", Problem: "wlan0 does not exist"}},
		"range      250 m, auto, no link observed yet\n": {Range: status.Range{Metres: 250, Auto: true}},
		"range      180 m, learnt from 3 links\n":        {Range: status.Range{Metres: 180, Auto: true, Links: 3}},
	} {
		contains(t, statusText(s), want)
	}
}

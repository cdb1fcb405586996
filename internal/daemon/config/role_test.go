package config

import (
	"strings"
	"testing"
)

func TestEachRoleNeedsItsOwnFlags(t *testing.T) {
	for args, want := range map[string]string{
		"--role=server --state=s":                             "",
		"--role=HOME_AGENT --to-server=h:1":                   "",
		"--role=gfa --to-server=h:1 --to-home-agent=h:2":      "",
		"--role=ap --to-gfa=h:1 --iface=wlan0":                "",
		"--role=server":                                       "missing --state",
		"--role=ap --to-gfa=h:1":                              "missing --iface",
		"--role=gfa --to-server=h:1":                          "needs --to-home-agent",
		"--role=home-agent --to-server=h:1 --to-gfa=h:2":      "no use for --to-gfa",
		"--role=home-agent --to-server=h:1 --scheme=cci":      "from the server",
		"--role=home-agent --to-server=h":                     "HOST:PORT",
		"--role=lamp":                                         "choose from server, home-agent, gfa, ap",
		"--iface=wlan0 --state=s --to-gfa=h:1":                "--to-gfa needs --role",
		"--role=server --state=s --revoked=north,south_by_se": "a box's name",
	} {
		_, err := parse[AP](apserver, strings.Fields("--keys=k "+args), nil)
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
}

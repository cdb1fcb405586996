package config

import (
	"strings"
	"testing"
)

func TestOnlyAServerTakesRevocations(t *testing.T) {
	for role, cure := range map[string]string{
		"":                                  "meshcache fleet revoke",
		"--role ap --to-gfa h:1":            "name them there",
		"--role home-agent --to-server h:1": "name them there",
	} {
		for in, where := range map[input]string{
			{args: " --revoked north"}:         "--revoked: ",
			{env: "MESHCACHE_REVOKED=north"}:   "MESHCACHE_REVOKED: ",
			{file: "\nrevoked = ['north']"}:    "c.toml:2: revoked: ",
			{" --revoked=", "", "revoked='a'"}: "c.toml:1: revoked: ",
		} {
			in.args = needed + role + in.args
			_, err := load[AP](t, apserver, in)
			if err == nil || !strings.Contains(err.Error(), where) || !strings.Contains(err.Error(), cure) {
				t.Errorf("%q: got %v", in, err)
			}
		}
	}
}

func TestRevocationsAddUp(t *testing.T) {
	in := input{needed + "--role server --revoked a --revoked B,c", "MESHCACHE_REVOKED=d", "revoked = ['e', 'f']"}
	ap, err := load[AP](t, apserver, in)
	if s, _ := ap.Settings(); err != nil || s.Revoked != "a,b,c,d,e,f" {
		t.Errorf("got %q, %v", s.Revoked, err)
	}
}

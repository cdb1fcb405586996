package config

import (
	"slices"
	"strings"
	"testing"
)

func TestWebSettings(t *testing.T) {
	got, err := load[Node](t, cached, input{
		args: needed + "--allow-hosts Pi.Local.,node7",
		file: `allow-origins = ["HTTPS://Maps.example:443/", "http://[::1]:8080", "*"]`,
	})
	if err != nil || !slices.Equal(got.AllowHosts, []string{"pi.local", "node7"}) ||
		!slices.Equal(got.AllowOrigins, []string{"https://maps.example", "http://[::1]:8080", "*"}) {
		t.Errorf("got %q and %q, %v", got.AllowHosts, got.AllowOrigins, err)
	}
	for _, args := range []string{
		"--allow-hosts pi:7420", "--allow-hosts http://pi", "--allow-hosts *.example",
		"--allow-origins maps.example", "--allow-origins null", "--allow-origins http://a/map", "--allow-origins http://*.example",
	} {
		if _, err := load[Node](t, cached, input{args: needed + args}); err == nil || !strings.Contains(err.Error(), "such as") {
			t.Errorf("%s: got %v", args, err)
		}
	}
}

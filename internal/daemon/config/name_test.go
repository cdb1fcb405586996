package config

import (
	"os"
	"strings"
	"testing"
)

func TestOwnName(t *testing.T) {
	nameOf := func(flags ...string) (string, error) {
		n, err := parse[Node](cached, append(flags, "--iface=wlan0", "--keys=k", "--state=s"), nil)
		return n.OwnName(), err
	}
	host, _ := os.Hostname()
	if name, err := nameOf(); name == "" || !strings.HasPrefix(host, name) || err != nil {
		t.Errorf("on %q the default is %q, %v", host, name, err)
	}
	if name, err := nameOf("--name", "Dr. "+strings.Repeat("é", 20)); name != "Dr. "+strings.Repeat("é", 14) || err != nil {
		t.Errorf("a long name gave %q, %v", name, err)
	}
	if _, err := nameOf("--name", "a\x1b[2J"); err == nil || strings.Contains(err.Error(), "\x1b") {
		t.Errorf("a control character gave %q", err)
	}
}

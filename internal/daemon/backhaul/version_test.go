package backhaul

import (
	"crypto/tls"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

// speaking returns the TLS settings of a genuine box with another protocol.
func speaking(t *testing.T, protocol string) *tls.Config {
	n := start(t, newRoot(t).Certify(wire.GFA, "other"), "", nil)
	config := n.tlsConfig(func(wire.Role) bool { return true })
	config.NextProtos, config.GetConfigForClient = []string{protocol}, nil
	return config
}

func TestADiallerOfAnotherVersionIsNamed(t *testing.T) {
	for protocol, want := range map[string]string{
		"meshcache-backhaul/0": `the box at 127.0.0.1 speaks another protocol version: it offers "meshcache-backhaul/0"`,
		"h2":                   "",
	} {
		gfa := start(t, newRoot(t).Certify(wire.GFA, "north"), "127.0.0.1:0", nil)
		dialer := tls.Dialer{Config: speaking(t, protocol)}
		for range 2 {
			if _, err := dialer.DialContext(t.Context(), "tcp", gfa.listener.Addr().String()); !refusesOurVersion(err) {
				t.Fatalf("%s: the dialler got %v", protocol, err)
			}
		}
		if got, _, _ := strings.Cut(gfa.Problem(), ", and this box"); got != want || strings.Contains(gfa.Problem(), ";") {
			t.Errorf("%s: the problem is %q, want %q once", protocol, gfa.Problem(), want)
		}
	}
}

func TestAListenerOfAnotherVersionIsNamed(t *testing.T) {
	old, err := tls.Listen("tcp", "127.0.0.1:0", speaking(t, "meshcache-backhaul/0"))
	if err != nil {
		t.Fatal(err)
	}
	defer old.Close()
	addr := old.Addr().String()
	ap := start(t, newRoot(t).Certify(wire.Roadside, "post"), "", map[wire.Role]string{wire.GFA: addr})
	conn, err := old.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	_, _ = conn.Read(make([]byte, 1)) // the handshake, which fails

	want := "the gfa at " + addr + " speaks " + status.AnotherVersion
	for began := time.Now(); !strings.Contains(ap.Problem(), want); time.Sleep(time.Millisecond) {
		if time.Since(began) > patience {
			t.Fatalf("the problem is %q, want %q", ap.Problem(), want)
		}
	}
}

package main

import (
	"net"
	"net/netip"
	"path/filepath"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/daemon/config"
)

// knockTime is long for a connection within one machine.
const knockTime = time.Second

// localDaemons are the addresses at which this machine's daemons may be, the usual one first.
type localDaemons struct{ node, ap []string }

// findLocal adds to the default addresses those in the configuration files of dir.
func findLocal(dir string) localDaemons {
	configured := func(usual, file string) []string {
		cfg, _ := config.Peek(filepath.Join(dir, file)) // a file that cannot be read names no address
		addresses := []string{usual}
		for _, address := range cfg.Listen {
			if dial := dialAddress(address); !slices.Contains(addresses, dial) {
				addresses = append(addresses, dial)
			}
		}
		return addresses
	}
	return localDaemons{configured(api.NodeListen, "cached.toml"), configured(api.APListen, "apserver.toml")}
}

// dialAddress returns the address by which to reach a daemon that listens on listen.
func dialAddress(listen string) string {
	host, port, _ := net.SplitHostPort(listen) // the settings' parser has taken it
	if ip, err := netip.ParseAddr(host); host == "" || err == nil && ip.IsUnspecified() {
		return net.JoinHostPort("127.0.0.1", port)
	}
	return listen
}

func listens(address string) bool {
	conn, err := net.DialTimeout("tcp", address, knockTime)
	if err != nil {
		return false
	}
	conn.Close()
	return true
}

// firstListening returns the first address that takes a connection, or else the first of all.
func firstListening(addresses []string) string {
	if len(addresses) == 1 {
		return addresses[0]
	}
	return addresses[max(slices.IndexFunc(addresses, listens), 0)]
}

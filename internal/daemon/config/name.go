package config

import (
	"errors"
	"os"
	"strings"

	"github.com/meshcache/meshcache/internal/model/nodename"
)

func parseName(s string) (string, error) {
	if !nodename.Printable(s) {
		return "", errors.New("want printable UTF-8, with no control characters")
	}
	return s, nil
}

// OwnName returns what the daemon is called: --name, or else the host's name up to its first dot,
// cut to fit on the air. It is empty only if the host has no name.
func (c Common) OwnName() string {
	if c.Name != "" {
		return nodename.Clean(c.Name)
	}
	host, _ := os.Hostname() // without one, the address is shown
	short, _, _ := strings.Cut(host, ".")
	return nodename.Clean(short)
}

// Command cached is the daemon of a node: it serves items to local
// applications, and relays for its neighbours.
package main

import (
	"github.com/meshcache/meshcache/internal/daemon"
	"github.com/meshcache/meshcache/internal/daemon/config"
)

func main() { daemon.Main("cached", config.ParseNode, daemon.RunNode) }

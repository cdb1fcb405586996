// Command cached is the daemon of a node: it serves items to local
// applications, and relays for its neighbours.
package main

import (
	"github.com/meshcache/meshcache/internal/config"
	"github.com/meshcache/meshcache/internal/daemon"
)

func main() { daemon.Main("cached", config.ParseNode, daemon.RunNode) }

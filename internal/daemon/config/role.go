package config

import (
	"errors"
	"fmt"

	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

// Roadside holds the settings of apserver as one box of a roadside network.
type Roadside struct {
	Role      wire.Role `type:"role" placeholder:"ROLE" help:"Be one box of a roadside network: server, home-agent, gfa or ap. Default: the all-in-one gateway."`
	Backhaul  string    `type:"address" placeholder:"ADDR" default:":7422" help:"Where a server, home-agent or gfa listens for other boxes."`
	Server    string    `type:"peer" placeholder:"ADDR" name:"to-server" help:"The server's --backhaul, for a home-agent or gfa."`
	HomeAgent string    `type:"peer" placeholder:"ADDR" name:"to-home-agent" help:"The home agent's --backhaul, for a gfa."`
	GFA       string    `type:"peer" placeholder:"ADDR" name:"to-gfa" help:"The GFA's --backhaul, for an ap."`
	GFACache  int64     `type:"size" placeholder:"SIZE" name:"gfa-cache" default:"64MiB" help:"Most that a gfa keeps of bodies, in memory, under ecci."`
}

func parseRole(s string) (wire.Role, error) {
	if s == "" {
		return 0, nil
	}
	return wire.ParseRole(s)
}

func parsePeer(s string) (string, error) {
	if s == "" {
		return "", nil
	}
	return parseAddress(s)
}

// HasDatabase reports whether the role fronts the database.
func (r Roadside) HasDatabase() bool { return r.Role == 0 || r.Role == wire.Server }

func (r Roadside) hasRadio() bool { return r.Role == 0 || r.Role == wire.Roadside }

// Listens returns where the role listens for other boxes, or "" if none dials it.
func (r Roadside) Listens() string {
	if r.hasRadio() {
		return ""
	}
	return r.Backhaul
}

// Above returns the addresses that are given of boxes to dial, by their role.
func (r Roadside) Above() map[wire.Role]string {
	above := map[wire.Role]string{}
	for role, addr := range map[wire.Role]string{wire.Server: r.Server, wire.HomeAgent: r.HomeAgent, wire.GFA: r.GFA} {
		if addr != "" {
			above[role] = addr
		}
	}
	return above
}

// spares reports whether the role can do without a flag that is otherwise needed.
func (r Roadside) spares(flag string) bool {
	return flag == "iface" && !r.hasRadio() || flag == "state" && !r.HasDatabase()
}

// checkRole refuses the settings that the role lacks, or would silently pass over.
func (ap *AP) checkRole() error {
	var errs []error
	above := ap.Above()
	for to := wire.Server; to <= wire.GFA; to++ {
		switch given := above[to] != ""; {
		case given && ap.Role == 0:
			errs = append(errs, fmt.Errorf("--to-%v needs --role", to))
		case given && !ap.Role.Dials(to):
			errs = append(errs, fmt.Errorf("--role %v has no use for --to-%v", ap.Role, to))
		case !given && ap.Role.Dials(to):
			errs = append(errs, fmt.Errorf("--role %v needs --to-%v", ap.Role, to))
		}
	}
	s, _ := ap.Settings()
	s.Revoked = "" // checkRevoked has more to say of that
	if !ap.HasDatabase() && (s != schemes.Defaults() || ap.Origin != "" || len(ap.Mount)+len(ap.Writable) > 0) {
		errs = append(errs, fmt.Errorf("--role %v learns the scheme and its parameters from the server: set them, --origin, --mount and --writable there", ap.Role))
	}
	if !ap.hasRadio() {
		ap.Iface, ap.GPS, ap.Position = "", "", nil // so that one file can serve all the boxes
	}
	return errors.Join(errs...)
}

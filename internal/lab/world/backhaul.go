package world

import (
	"crypto/ed25519"
	"fmt"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/roadside"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// Backhaul describes the wired part of a roadside network.
type Backhaul struct {
	GFAs     int
	GFACache int64 // bytes of bodies
	BitRate  float64
	HopDelay time.Duration

	APToGFA, GFAToHome, GFAToServer, HomeToServer int // hops
}

// DefaultBackhaul has no GFAs yet, and the distances and the bit rate of Lim, Yu and Das.
func DefaultBackhaul() Backhaul {
	return Backhaul{GFACache: 64 << 20, BitRate: 100e6, HopDelay: time.Millisecond, APToGFA: 5, GFAToHome: 10, GFAToServer: 25, HomeToServer: 25}
}

// Hierarchy is the boxes of a roadside network.
type Hierarchy struct {
	Server, Home *Host
	GFAs, APs    []*Host
}

// AddBackhaul starts a server, a home agent and GFAs, and shares out the hosts
// whose role is Roadside among those, in runs of neighbours.
func (w *World) AddBackhaul(b Backhaul) Hierarchy {
	connect := func(from, to *Host, hops int) { w.Connect(from, to, time.Duration(hops)*b.HopDelay, b.BitRate) }
	h := Hierarchy{Server: w.addBox(Spec{Name: "server", Role: wire.Server}), Home: w.addBox(Spec{Name: "home", Role: wire.HomeAgent})}
	connect(h.Home, h.Server, b.HomeToServer)
	for i := range b.GFAs {
		gfa := w.addBox(Spec{Name: fmt.Sprint("gfa", i+1), Role: wire.GFA, CacheBytes: b.GFACache})
		connect(gfa, h.Server, b.GFAToServer)
		connect(gfa, h.Home, b.GFAToHome)
		h.GFAs = append(h.GFAs, gfa)
	}
	h.APs = slices.DeleteFunc(slices.Clone(w.Hosts), func(ap *Host) bool { return ap.Role != wire.Roadside })
	for i, ap := range h.APs {
		connect(ap, h.GFAs[i*b.GFAs/len(h.APs)], b.APToGFA)
	}
	return h
}

func (w *World) addBox(spec Spec) *Host {
	h := &Host{Spec: spec, w: w, rand: w.Rand("box", len(w.Boxes))}
	w.Boxes = append(w.Boxes, h)
	return h.install()
}

func (h *Host) newBox(cfg engine.Config) engine.Engine {
	switch h.Role {
	case wire.Server:
		return roadside.NewServer(roadside.ServerConfig{APConfig: h.apConfig(cfg), Registry: h.w.cfg.Registry})
	case wire.HomeAgent:
		return roadside.NewHomeAgent(cfg)
	case wire.GFA:
		seed := secret(h.rand)
		key := ed25519.NewKeyFromSeed(seed[:])
		certificate := seal.Certify(h.w.key, h.Role, h.Name, key.Public().(ed25519.PublicKey))
		return roadside.NewGFA(roadside.GFAConfig{Config: cfg, Key: key, Certificate: certificate, CacheBytes: h.CacheBytes})
	}
	return roadside.NewAP(cfg, h.w.key.Public().(ed25519.PublicKey))
}

package main

import (
	"context"
	"log/slog"

	"github.com/meshcache/meshcache/internal/daemon"
	"github.com/meshcache/meshcache/internal/daemon/backhaul"
	"github.com/meshcache/meshcache/internal/daemon/config"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/roadside"
	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/chunked"
	"github.com/meshcache/meshcache/internal/wire"
)

// front returns how the database is served: by this machine's radio, or through a roadside network.
func front(cfg config.AP, k keys.AP, log *slog.Logger) (daemon.Front, error) {
	if cfg.Role != wire.Server {
		return daemon.Front{Trees: trees, Build: func(c engine.APConfig) engine.Authoritative { return engine.NewGateway(c) }}, nil
	}
	network, err := backhaul.New(k.Certify(wire.Server, "server"), cfg.Listens(), nil, log)
	return daemon.Front{Trees: trees, Backhaul: network, Build: func(c engine.APConfig) engine.Authoritative {
		return roadside.NewServer(roadside.ServerConfig{APConfig: c})
	}}, err
}

func trees(bodies origin.Bodies, dir string) origin.Trees { return chunked.New(bodies, dir) }

// runBox runs a role that has no database.
func runBox(ctx context.Context, cfg config.AP, log *slog.Logger) error {
	k, err := keys.LoadBox(cfg.Keys, cfg.Role)
	if err != nil {
		return daemon.BadSettings{Err: err}
	}
	network, err := backhaul.New(k, cfg.Listens(), cfg.Above(), log)
	if err != nil {
		return err
	}
	build := func(c engine.Config) engine.Engine {
		switch cfg.Role {
		case wire.HomeAgent:
			return roadside.NewHomeAgent(c)
		case wire.GFA:
			return roadside.NewGFA(roadside.GFAConfig{Config: c, Key: k.Private, Certificate: k.Certificate, CacheBytes: cfg.GFACache})
		}
		return roadside.NewAP(c, k.Root)
	}
	return daemon.RunBox(ctx, cfg.Common, k, build, network, log)
}

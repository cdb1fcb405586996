package daemon

import (
	"bytes"
	"context"

	"github.com/meshcache/meshcache/internal/daemon/config"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/status"
)

// takeSetup runs on the loop.
func (n *node) takeSetup(setup []byte) {
	if bytes.Equal(setup, n.setup) {
		return
	}
	n.setup = setup
	select {
	case <-n.setups: // only the latest counts
	default:
	}
	n.setups <- status.ParseSetup(setup)
}

// followSetups applies the fleet's pins and settings as they come.
func (n *node) followSetups(ctx context.Context, cfg config.Node) {
	for {
		select {
		case <-ctx.Done():
			return
		case setup := <-n.setups:
			settings := cfg.Under(setup.Settings)
			n.settings.Store(&settings)
			n.pinner.Follow(setup.Pins, settings.SitePrefix)
			n.log.Info("set up by the fleet", "pins", len(setup.Pins), "settings", setup.Settings)
		}
	}
}

// tellMachine runs on the loop.
func (n *node) tellMachine(m engine.Machine) {
	m.Pins = n.pinner.Conditions()
	n.condition = m
	n.handle(m)
}

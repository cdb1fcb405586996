package engine

import (
	"encoding/json"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/schemes"
)

// state is what a node remembers besides its cache.
type state struct {
	Format    int             `json:"format"`
	Settings  json.RawMessage `json:"settings"`
	Assumed   bool            `json:"assumed,omitempty"` // no AP has named them
	Boot      cache.BootID    `json:"boot"`
	Anchors   cache.Anchors   `json:"anchors"`
	Following []region        `json:"following,omitempty"`
	Views     []replica.Saved `json:"views,omitempty"`
}

const stateFormat = 1

// parseState starts from the defaults if b is unreadable: all of it is learned again from the first AP met.
func parseState(b []byte, boot cache.BootID) state {
	var s state
	if json.Unmarshal(b, &s) != nil || s.Format != stateFormat {
		s = state{Settings: schemes.Defaults().Encode(), Assumed: true}
	}
	if s.Boot != boot {
		s.Anchors = nil
	}
	return s
}

func (n *Node) saveState() {
	b, err := json.Marshal(state{
		Format: stateFormat, Settings: n.policy.settings.Encode(), Assumed: !n.policy.learned,
		Boot: n.disk.boot, Anchors: n.copies.anchors, Following: n.following.regions, Views: n.pins.Saved(),
	})
	if err != nil {
		panic(err) // plain data always encodes
	}
	n.disk.Keep(cache.StateRecord, b, 0, nil)
}

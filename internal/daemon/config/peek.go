package config

import (
	"path/filepath"
	"strings"
)

// Peek returns the settings that a daemon's unit would give it, with a file of
// either daemon. The caller's own variables play no part.
func Peek(path string) (Common, error) {
	args := []string{"--config", path}
	unit := func(p program) []string {
		return []string{"CREDENTIALS_DIRECTORY=" + filepath.Join(filepath.Dir(path), "keys"), "STATE_DIRECTORY=/var/lib/meshcache/" + p.name}
	}
	node, nodeErr := parse[Node](cached, args, unit(cached))
	ap, apErr := parse[AP](apserver, args, unit(apserver))
	// A file with only the common keys suits both, so its name decides.
	if strings.Contains(filepath.Base(path), apserver.name) || nodeErr != nil && apErr == nil {
		return ap.Common, apErr
	}
	return node.Common, nodeErr
}

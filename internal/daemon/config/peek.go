package config

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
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

// ForNode returns the settings, as text by their keys, of a Pi that is to join the mesh of c.
func (c Common) ForNode() map[string]string {
	settings := map[string]string{
		"iface": "wlan0", "gps": "/dev/meshcache-gps", "range": "auto", "wifi-bssid": "", "wifi-broadcast-rate": "auto",
		"wifi": string(c.WiFi), "wifi-name": c.WiFiName, "wifi-frequency": strconv.Itoa(c.WiFiFrequency),
	}
	if c.Range != AutoRange {
		settings["range"] = fmt.Sprint(c.Range)
	}
	if !c.WiFiBSSID.IsZero() {
		settings["wifi-bssid"] = c.WiFiBSSID.String()
	}
	if c.WiFiRate != 0 {
		settings["wifi-broadcast-rate"] = fmt.Sprint(c.WiFiRate)
	}
	return settings
}

// CheckNode returns what cached would make of such settings under its unit.
func CheckNode(settings map[string]string) (Node, error) {
	var args []string
	_, known := grammar(cached, new(commandLine[Node]))
	for _, key := range slices.Sorted(maps.Keys(settings)) {
		if known[key] == nil || key == "config" {
			return Node{}, fmt.Errorf("cached has no setting %.80q%s", key, suggest(key, slices.Sorted(maps.Keys(known)), strconv.Quote))
		}
		args = append(args, "--"+key+"="+settings[key])
	}
	return parse[Node](cached, args, []string{"CREDENTIALS_DIRECTORY=keys", "STATE_DIRECTORY=state"})
}

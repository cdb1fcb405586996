package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/model/fresh"
)

// fleetSettings are those that the gateway may set for all members. None can cut a node off or open a port.
var fleetSettings = []string{"freshness", "freshness-for", "offline", "site"}

// CheckFleetSetting returns the usual spelling of a key, if the fleet may set it to that value. An empty one takes it back.
func CheckFleetSetting(key, value string) (name string, err error) {
	name = flagName(strings.TrimSpace(key))
	all := strings.Join(fleetSettings, ", ")
	switch {
	case slices.Contains(fleetSettings, name):
	case owner(name) != "":
		return "", fmt.Errorf("%s can be set only on each machine; the fleet takes %s", name, all)
	default:
		return "", fmt.Errorf("unknown setting %.80q; the fleet takes %s%s", key, all, suggest(name, fleetSettings, strconv.Quote))
	}
	value = strings.TrimSpace(value)
	if value == "" {
		return name, nil
	}
	var n Node
	err = n.set(name, value)
	neverAsks := func(r api.FreshnessRule) bool { return r.Want.OnlyIfCached }
	if err == nil && (n.Freshness.OnlyIfCached || slices.ContainsFunc(n.FreshnessFor, neverAsks)) {
		err = errors.New("only-if-cached would cut the members' readers off from the gateway")
	}
	if err != nil {
		return "", fmt.Errorf("%s: bad value %.80q: %w", name, value, err)
	}
	return name, nil
}

func (n *Node) set(name, value string) (err error) {
	switch name {
	case "freshness":
		n.Freshness, err = fresh.ParseStrict(value)
	case "freshness-for":
		n.FreshnessFor, err = appendRules(nil, value)
	case "offline":
		n.Offline, err = parseOffline(value)
	case "site":
		n.Site, err = parseFolder(value)
	}
	return err
}

// Under returns what a node does with reads, given the fleet's settings. Its own win where they are not the default.
func (n Node) Under(settings map[string]string) api.Settings {
	var fleet Node
	for name, value := range settings {
		if with := fleet; with.set(name, value) == nil { // a later release may have allowed it
			fleet = with
		}
	}
	s := api.Settings{
		Freshness: cmp.Or(n.Freshness, fleet.Freshness), FreshnessRules: n.FreshnessFor,
		ServeOffline: n.Offline == OfflineServe || fleet.Offline == OfflineServe,
	}
	if len(s.FreshnessRules) == 0 {
		s.FreshnessRules = fleet.FreshnessFor
	}
	if len(n.SiteListen) > 0 {
		s.SitePrefix = cmp.Or(n.Site, fleet.Site)
	}
	return s
}

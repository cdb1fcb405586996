package config

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

const envPrefix = "MESHCACHE_"

// readEnvironment takes an empty variable for an unset one, as unit files and
// container templates do.
func readEnvironment(environ []string, known flags) ([]setting, error) {
	var settings []setting
	var errs []error
	for _, entry := range environ {
		variable, value, _ := strings.Cut(entry, "=")
		tail, ours := strings.CutPrefix(variable, envPrefix)
		switch name := flagName(tail); {
		case !ours || value == "":
		case known[name] != nil:
			settings = append(settings, setting{name, value, inEnvironment, variable})
		case !foreign(name):
			hint := suggest(name, slices.Sorted(maps.Keys(known)), variableName)
			errs = append(errs, fmt.Errorf("unknown variable %q%s", variable, hint))
		}
	}
	return settings, errors.Join(errs...)
}

// takeFromSystemd gives the directories that were left empty those of the unit.
func (known flags) takeFromSystemd(environ []string) {
	for _, entry := range environ {
		variable, value, _ := strings.Cut(entry, "=")
		name := map[string]string{"CREDENTIALS_DIRECTORY": "keys", "STATE_DIRECTORY": "state"}[variable]
		if f := known[name]; f != nil && f.Target.IsZero() {
			first, _, _ := strings.Cut(value, ":") // a unit may have several
			f.Target.SetString(first)
		}
	}
}

// foreign reports whether a variable belongs to the other daemon, to meshcache,
// to meshlab or to the tests.
func foreign(name string) bool {
	return name == "server" || strings.HasPrefix(name, "lab-") || strings.HasPrefix(name, "test-") || owner(name) != ""
}

func variableName(flag string) string {
	return envPrefix + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

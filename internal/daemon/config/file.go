package config

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/meshcache/meshcache/internal/host/textfile"
)

const (
	maxFile   = 1 << 20
	maxKeys   = 200
	maxErrors = 10 // so that a wrong file does not fill the screen
)

func readFile(path string, known flags) ([]setting, error) {
	text, err := textfile.Read(path, maxFile)
	if err != nil {
		return nil, fmt.Errorf("cannot read the configuration: %w", err)
	}
	return decodeFile(path, text, known)
}

// decodeFile returns the good keys of a file, and an error for each bad one.
func decodeFile(path string, text []byte, known flags) (settings []setting, err error) {
	entries, err := textfile.Settings(path, text, maxKeys)
	if err != nil {
		return nil, err
	}
	var errs []error
	lines := map[string]int{}
	for _, e := range entries {
		key := e.Key[0]
		name, at := flagName(key), fmt.Sprintf("%s:%d", path, e.Line)
		separator := ","
		if name == "mount" || name == "writable" { // an origin or a prefix may hold commas
			separator = "\n"
		}
		value, err := e.Text(separator)
		switch {
		case len(e.Key) > 1:
			err = fmt.Errorf("%s: %q is a table, but settings stand at the top level", at, key)
			return settings, errors.Join(append(errs, err)...)
		case name == "config":
			err = errors.New("one configuration file cannot name another")
		case known[name] == nil && owner(name) != "":
			err = fmt.Errorf("%q is a setting of %s only", key, owner(name))
		case known[name] == nil:
			err = fmt.Errorf("unknown key %q%s", key, suggest(name, slices.Sorted(maps.Keys(known)), strconv.Quote))
		case lines[name] != 0:
			err = fmt.Errorf("%s is already set on line %d", key, lines[name])
		case err != nil:
			err = fmt.Errorf("%s %w", key, err)
		default:
			lines[name] = e.Line
			settings = append(settings, setting{name, value, inFile, at + ": " + key})
			continue
		}
		errs = append(errs, fmt.Errorf("%s: %w", at, err))
		if len(errs) == maxErrors {
			break
		}
	}
	return settings, errors.Join(errs...)
}

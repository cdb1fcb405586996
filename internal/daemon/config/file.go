package config

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/meshcache/meshcache/internal/host/redact"
	"github.com/meshcache/meshcache/internal/host/textfile"
)

const maxFile = 1 << 20

func readFile(path string, known flags) ([]setting, error) {
	text, err := textfile.Read(path, maxFile)
	if err != nil {
		return nil, fmt.Errorf("cannot read the configuration: %w", err)
	}
	return decodeFile(path, textfile.TidyTOML(text), known)
}

// decodeFile returns the good keys of a file, and an error for each bad one.
func decodeFile(path string, text []byte, known flags) ([]setting, error) {
	var values map[string]any
	if err := toml.Unmarshal(text, &values); err != nil {
		return nil, syntaxError(path, text, err)
	}
	// The decoder has the values, but only the parser knows their lines.
	var (
		parser   unstable.Parser
		settings []setting
		errs     []error
	)
	lines := map[string]int{}
	for parser.Reset(text); parser.NextExpression(); {
		expr := parser.Expression()
		parts := expr.Key()
		parts.Next()
		key, line := string(parts.Node().Data), parser.Shape(parts.Node().Raw).Start.Line
		name, at := flagName(key), fmt.Sprintf("%s:%d", path, line)
		if expr.Kind != unstable.KeyValue || !parts.IsLast() {
			return settings, errors.Join(append(errs, fmt.Errorf("%s: %q is a table, but settings stand at the top level", at, key))...)
		}
		separator := ","
		if name == "mount" { // an origin may hold commas
			separator = "\n"
		}
		value, ok := flagText(values[key], separator)
		switch {
		case name == "config":
			errs = append(errs, fmt.Errorf("%s: one configuration file cannot name another", at))
		case known[name] == nil && owner(name) != "":
			errs = append(errs, fmt.Errorf("%s: %q is a setting of %s only", at, key, owner(name)))
		case known[name] == nil:
			errs = append(errs, fmt.Errorf("%s: unknown key %q%s", at, key, suggest(name, slices.Sorted(maps.Keys(known)), strconv.Quote)))
		case lines[name] != 0:
			errs = append(errs, fmt.Errorf("%s: %s is already set on line %d", at, key, lines[name]))
		case !ok:
			errs = append(errs, fmt.Errorf("%s: %s takes a string or a number", at, key))
		default:
			lines[name] = line
			settings = append(settings, setting{name, value, inFile, at + ": " + key})
		}
		if len(errs) == maxErrors {
			break
		}
	}
	return settings, errors.Join(errs...)
}

// maxErrors keeps a wrong file from filling the screen.
const maxErrors = 10

// flagText returns a TOML value as it would be typed after a flag.
func flagText(v any, separator string) (string, bool) {
	switch v := v.(type) {
	case string:
		return v, true
	case bool:
		return strconv.FormatBool(v), true
	case int64:
		return strconv.FormatInt(v, 10), true
	case float64:
		return strconv.FormatFloat(v, 'f', -1, 64), true
	case []any: // position = [48.2, 16.4]
		parts := make([]string, len(v))
		for i, element := range v {
			var ok bool
			parts[i], ok = flagText(element, separator)
			if !ok {
				return "", false
			}
		}
		return strings.Join(parts, separator), true
	}
	return "", false
}

func syntaxError(path string, text []byte, err error) error {
	decode, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return fmt.Errorf("%s: %w", path, err)
	}
	row, _ := decode.Position()
	lines := bytes.Split(text, []byte("\n"))
	line := lines[min(max(row, 1), len(lines))-1]
	hint := ""
	if bytes.Contains(line, []byte("=")) && !bytes.ContainsAny(line, `"'`) {
		hint = ` (all but plain numbers need straight quotes, as in "2s")`
	}
	return fmt.Errorf("%s:%d: %w, in %.80q%s", path, row, err, redact.Text(string(line)), hint)
}

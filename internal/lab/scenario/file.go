package scenario

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/host/textfile"
)

const (
	maxFile     = 256 << 10
	maxSettings = 2000
	maxErrors   = 10 // so that a wrong file does not fill the screen
)

// Parse reads the decoded text of a scenario file. Errors start with name.
func Parse(name string, text []byte) (*Scenario, error) {
	entries, err := textfile.Settings(name, text, maxSettings)
	if err != nil {
		return nil, err
	}
	// A named group starts from all of [nodes], wherever that stands.
	depth := func(e textfile.Setting) int { return strings.Count(keyOf(e), ".") / 2 }
	slices.SortStableFunc(entries, func(a, b textfile.Setting) int { return depth(a) - depth(b) })
	s, lines := defaults(), map[string]int{}
	var errs []error
	for _, e := range entries {
		key := keyOf(e)
		value, err := e.Text(",")
		if err != nil {
			err = fmt.Errorf("%.80q %w; a table has single brackets, as in [nodes.walkers]", key, err)
		} else {
			err = s.set(Setting{key, value})
		}
		if first := lines[key]; first != 0 && err == nil {
			err = fmt.Errorf("%s is already set on line %d", key, first)
		}
		lines[key] = e.Line
		if err != nil {
			errs = append(errs, fmt.Errorf("%s:%d: %w", name, e.Line, err))
		}
		if len(errs) == maxErrors {
			break
		}
	}
	switch {
	case errs != nil:
		return nil, errors.Join(errs...)
	case len(entries) == 0:
		return nil, fmt.Errorf("%s: the file sets nothing", name)
	}
	if err := s.check(); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	s.Name = name
	return s, nil
}

func keyOf(e textfile.Setting) string { return normal(strings.Join(e.Key, ".")) }

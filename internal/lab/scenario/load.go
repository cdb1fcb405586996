package scenario

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/meshcache/meshcache/internal/host/textfile"
)

//go:embed builtin/*.toml
var builtin embed.FS

// Names returns the names of the built-in scenarios.
func Names() []string {
	files, _ := builtin.ReadDir("builtin") // embedded, so it is there
	names := make([]string, len(files))
	for i, f := range files {
		names[i] = strings.TrimSuffix(f.Name(), ".toml")
	}
	return names
}

// Text returns the TOML of a built-in scenario, or else of the file so named.
func Text(name string) ([]byte, error) {
	if text, err := builtin.ReadFile("builtin/" + normal(name) + ".toml"); err == nil {
		return text, nil
	}
	text, err := textfile.Read(name, maxFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%q is neither a file nor one of the scenarios %s%s", name, strings.Join(Names(), ", "), Suggest(name, Names()))
	}
	return text, err
}

// Load returns a built-in scenario, or else the one in the file so named.
func Load(name string) (*Scenario, error) {
	text, err := Text(name)
	if err != nil {
		return nil, err
	}
	s, err := Parse(name, text)
	if err != nil {
		return nil, err
	}
	s.dir = filepath.Dir(name)
	return s, nil
}

// Path returns where to find a file that the scenario names.
func (s *Scenario) Path(name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(s.dir, name)
}

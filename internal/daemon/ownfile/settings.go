package ownfile

import (
	"bytes"
	"cmp"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/meshcache/meshcache/internal/daemon/config"
	"github.com/meshcache/meshcache/internal/host/textfile"
)

var (
	settings = settingNames()
	// commonWords are settings that a user's own file, about a place or a station, may well have.
	commonWords = []string{"name", "position", "range", "role", "site", "state"}
	// originVariable is how a file of variables gives a URL, which may hold a password.
	originVariable = regexp.MustCompile(`^\s*(export |Environment="?)?MESHCACHE_(ORIGIN|MOUNT)=`)

	separators = strings.NewReplacer("-", "", "_", "")
)

// bare spells a field, a flag and a key alike.
func bare(name string) string { return separators.Replace(strings.ToLower(name)) }

func settingNames() (names []string) {
	for _, daemon := range []reflect.Type{reflect.TypeFor[config.AP](), reflect.TypeFor[config.Node]()} {
		for _, field := range reflect.VisibleFields(daemon) {
			names = append(names, bare(cmp.Or(field.Tag.Get("name"), field.Name)))
		}
	}
	return names
}

func isSettings(name string, text []byte) bool {
	if strings.HasPrefix(name, "apserver.toml") || strings.HasPrefix(name, "cached.toml") {
		return true
	}
	return setsOrigin(text) || isMostlySettings(text)
}

func setsOrigin(text []byte) bool {
	return bytes.Contains(text, []byte("MESHCACHE_")) &&
		slices.ContainsFunc(bytes.Split(text, []byte("\n")), originVariable.Match)
}

// isMostlySettings allows for keys that are misspelt, or of another release.
func isMostlySettings(text []byte) bool {
	var values map[string]any
	if bytes.IndexByte(text, 0) >= 0 || toml.Unmarshal(textfile.TidyTOML(text), &values) != nil {
		return false
	}
	ours, telling := 0, false
	for key, value := range values {
		if _, isTable := value.(map[string]any); !isTable && slices.Contains(settings, bare(key)) {
			ours++
			telling = telling || !slices.Contains(commonWords, bare(key))
		}
	}
	return telling && 2*ours > len(values)
}

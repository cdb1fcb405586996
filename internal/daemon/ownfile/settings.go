package ownfile

import (
	"bytes"
	"cmp"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/meshcache/meshcache/internal/daemon/config"
)

// maxName exceeds the name of any setting, with the spaces that line it up.
const maxName = 64

var (
	settings = settingNames()
	// commonWords are settings that a user's own file, about a place or a station, may well have.
	commonWords = []string{"name", "position", "range", "role", "site", "state"}
	// originVariable is how a file of variables gives a URL, which may hold a password.
	originVariable = regexp.MustCompile(`^\s*(export |Environment="?)?MESHCACHE_(ORIGIN|MOUNT)=`)
	tableHeading   = regexp.MustCompile(`^\[+[A-Za-z]`)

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

// isMostlySettings goes by lines and not by TOML, since a file that a daemon would refuse holds its passwords too.
func isMostlySettings(text []byte) bool {
	var ours, others int
	var telling, inTable bool // ours has no tables
	for line := range bytes.Lines(text) {
		line = bytes.TrimFunc(line, isBlank)
		key, _, assigns := bytes.Cut(line, []byte("="))
		name := bare(strings.Trim(string(bytes.TrimFunc(key[:min(len(key), maxName)], isBlank)), `"'`))
		inTable = inTable || tableHeading.Match(line)
		switch {
		case assigns && !inTable && slices.Contains(settings, name):
			ours++
			telling = telling || !slices.Contains(commonWords, name)
		case len(line) > 0 && !strings.ContainsRune(`#"']`, rune(line[0])): // neither a comment nor part of a list
			others++
		}
	}
	return telling && ours > others
}

func isBlank(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }

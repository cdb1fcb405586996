package scenario

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// SchemeKey is the key that chooses the scheme.
const SchemeKey = "scheme.name"

// Setting is one key, with its table, and a value as it would be typed.
type Setting struct{ Key, Value string }

// ParseSetting reads KEY=VALUE.
func ParseSetting(text string) (Setting, error) {
	key, value, ok := strings.Cut(text, "=")
	if !ok {
		return Setting{}, fmt.Errorf("%.80q is not KEY=VALUE, as in nodes.count=100", text)
	}
	return Setting{normal(key), strings.TrimSpace(value)}, nil
}

// ParseSettings reads several. An error starts with source, such as the flag that gave them.
func ParseSettings(source string, texts []string) (settings []Setting, err error) {
	settings = make([]Setting, len(texts))
	for i, text := range texts {
		settings[i], err = ParseSetting(text)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", source, err)
		}
	}
	return settings, nil
}

// Is reports whether the setting is of key, however it is spelt.
func (s Setting) Is(key string) bool { return normal(s.Key) == key }

// With returns a copy of s with some settings changed. A key of [nodes]
// changes every group.
func (s *Scenario) With(settings ...Setting) (*Scenario, error) {
	changed := *s
	changed.named = slices.Clone(s.named)
	for _, setting := range settings {
		if name, _, ok := groupKey(normal(setting.Key)); ok && name != "" && s.group(name) < 0 {
			return nil, fmt.Errorf("%.80q: the scenario has no group %.80q", setting.Key, name)
		}
		if err := changed.set(setting); err != nil {
			return nil, err
		}
	}
	if err := changed.check(); err != nil {
		return nil, err
	}
	return &changed, nil
}

// Driven is With for a load on a real daemon, to which the limit on a run's reads does not apply.
func (s *Scenario) Driven(settings ...Setting) (*Scenario, error) {
	driven := *s
	driven.driven = true
	return driven.With(settings...)
}

func (s *Scenario) set(setting Setting) error {
	key, value := normal(setting.Key), strings.TrimSpace(setting.Value)
	stores, err := s.find(key)
	if err == nil && s.Replay != nil && !replayable(key) {
		return fmt.Errorf("%s is given by the recorded trial; a replay can change only %s", key, strings.Join(replayKeys, ", "))
	}
	for _, store := range stores {
		if err := store(value); err != nil {
			return fmt.Errorf("%s: bad value %.80q: %w", key, value, err)
		}
	}
	return err
}

// find returns the functions that store a key's value.
func (s *Scenario) find(key string) ([]func(string) error, error) {
	if store := s.keys()[key]; store != nil {
		return []func(string) error{store}, nil
	}
	name, leaf, ok := groupKey(key)
	if !ok || s.common.keys()[leaf] == nil {
		return nil, fmt.Errorf("unknown key %.80q%s", key, Suggest(key, s.knownKeys(name)))
	}
	if name == "" {
		stores := []func(string) error{s.common.keys()[leaf]}
		for i := range s.named {
			stores = append(stores, s.named[i].keys()[leaf])
		}
		return stores, nil
	}
	if err := s.addGroup(name); err != nil {
		return nil, err
	}
	return []func(string) error{s.named[s.group(name)].keys()[leaf]}, nil
}

// knownKeys returns every key, with those of [nodes] as the named group has them.
func (s *Scenario) knownKeys(group string) []string {
	known := slices.Collect(maps.Keys(s.keys()))
	for leaf := range s.common.keys() {
		known = append(known, strings.TrimSuffix("nodes."+group, ".")+"."+leaf)
	}
	slices.Sort(known)
	return known
}

// groupKey splits nodes.NAME.LEAF, or nodes.LEAF, whose name is "".
func groupKey(key string) (name, leaf string, ok bool) {
	rest, ok := strings.CutPrefix(key, "nodes.")
	if name, leaf, named := strings.Cut(rest, "."); ok && named {
		return name, leaf, true
	}
	return "", rest, ok
}

func (s *Scenario) group(name string) int {
	return slices.IndexFunc(s.named, func(g Group) bool { return g.Name == name })
}

// A node's name is its group's and a number, so a group's cannot end in a digit.
var groupName = regexp.MustCompile(`^([a-z][a-z0-9-]{0,18})?[a-z]$`)

func (s *Scenario) addGroup(name string) error {
	switch {
	case s.group(name) >= 0:
		return nil
	case !groupName.MatchString(name) || name == "ap":
		return fmt.Errorf(`%.80q cannot name a group: want up to 20 letters, digits and dashes, with a letter at each end, and not "ap"`, name)
	case len(s.named) == maxGroups:
		return fmt.Errorf("there are more than %d groups", maxGroups)
	}
	g := s.common
	g.Name = name
	s.named = append(s.named, g)
	return nil
}

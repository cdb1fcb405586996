package config

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
)

// Offline is what a node does with a request that sets no limit, when no current copy can be had.
type Offline string

// The values of --offline.
const (
	OfflineRefuse Offline = "refuse"
	OfflineServe  Offline = "serve"
)

var offlineChoices = []string{string(OfflineRefuse), string(OfflineServe)}

func parseOffline(s string) (Offline, error) {
	name, err := oneOf(s, offlineChoices)
	return Offline(name), err
}

// maxRules bounds the work of choosing one, which every read does.
const maxRules = 256

// rulesType adds to the rules that earlier uses of the flag gave.
func rulesType() kong.Option {
	return kong.NamedMapper("rules", kong.MapperFunc(func(ctx *kong.DecodeContext, target reflect.Value) error {
		earlier, _ := target.Interface().([]api.FreshnessRule)
		return decode(ctx, target, func(s string) ([]api.FreshnessRule, error) { return appendRules(earlier, s) })
	}))
}

// appendRules parses PREFIX=DIRECTIVES, any number of times. Commas separate both the rules and
// a rule's directives, so a word that is a directive belongs to the rule before it.
func appendRules(rules []api.FreshnessRule, s string) ([]api.FreshnessRule, error) {
	first, directives := len(rules), ""
	for word := range strings.SplitSeq(s, ",") {
		word = strings.TrimSpace(word)
		if word == "" {
			continue
		}
		if !isDirective(word) || len(rules) == first {
			prefix, directive, err := cutRule(word)
			if err != nil {
				return nil, err
			}
			if slices.ContainsFunc(rules, func(r api.FreshnessRule) bool { return r.Prefix == prefix }) {
				return nil, fmt.Errorf("the prefix %q has two rules", prefix)
			}
			if len(rules) == maxRules {
				return nil, fmt.Errorf("want at most %d rules", maxRules)
			}
			rules, directives, word = append(rules, api.FreshnessRule{Prefix: prefix}), "", directive
		}
		directives += "," + word
		want, err := fresh.ParseStrict(directives)
		if err != nil {
			return nil, err
		}
		rules[len(rules)-1].Want = want
	}
	return rules, nil
}

func isDirective(word string) bool {
	d, err := fresh.ParseStrict(word)
	return err == nil && d != fresh.Directives{}
}

// cutRule splits word at the first = that a directive follows, since a prefix may hold one too.
func cutRule(word string) (prefix, directive string, err error) {
	for i, c := range word {
		if c == '=' && isDirective(word[i+1:]) {
			prefix = strings.TrimSpace(word[:i])
			return prefix, word[i+1:], item.CheckPrefix(prefix)
		}
	}
	const form = "want PREFIX=DIRECTIVES, such as tiles/=max-age=86400"
	_, after, found := strings.Cut(word, "=")
	if _, err := fresh.ParseStrict(after); found && err != nil && !isDirective(word) {
		return "", "", fmt.Errorf("%s, not %.80q: %w", form, word, err)
	}
	return "", "", errors.New(form)
}

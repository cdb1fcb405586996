package schemes

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/wire"
)

// MaxLease bounds a lease, and so the wait of a write.
const MaxLease = time.Minute

// Param is one field of Settings as flags, scenarios and the wire spell it.
type Param struct {
	Name, Help string
	field      func(*Settings) value
}

// value is a field that can be read and written as text.
type value struct {
	get func() string
	set func(string) error
}

// Get returns the parameter's value in s.
func (p Param) Get(s Settings) string { return p.field(&s).get() }

// Params returns all parameters.
func Params() []Param {
	const day = 24 * time.Hour
	return []Param{
		{"scheme", "Consistency scheme of the whole mesh: " + strings.Join(Names(), ", ") + ".",
			func(s *Settings) value { return choice(&s.Scheme, Names()...) }},
		{"search", "How schemes that search do so: mss, ss, or auto for the way of the scheme's paper.",
			func(s *Settings) value { return choice(&s.Search, "auto", "mss", "ss") }},
		{"ir-interval", "Time between invalidation reports (L).",
			func(s *Settings) value { return period(&s.IRInterval, 100*time.Millisecond, time.Hour) }},
		{"ir-window", "Intervals that each report looks back over (w).",
			func(s *Settings) value { return count(&s.IRWindow, 1, 1000) }},
		{"ir-hops", "Hops that a report travels.",
			func(s *Settings) value { return count(&s.IRHops, 1, wire.MaxHops) }},
		{"uirs", "Updated reports between two full ones, under mts-uir.",
			func(s *Settings) value { return count(&s.UIRs, 1, 99) }},
		{"heartbeat", "Longest time without a report, under async and eas.",
			func(s *Settings) value { return period(&s.Heartbeat, 100*time.Millisecond, time.Hour) }},
		{"cachepath", "Under ncis, let relays remember which way copies went.",
			func(s *Settings) value { return toggle(&s.CachePath) }},
		{"short-ttl", "Longest TTL of the keys under short-prefixes.",
			func(s *Settings) value { return period(&s.ShortTTL, time.Millisecond, 365*day) }},
		{"long-ttl", "Longest TTL of all other keys.",
			func(s *Settings) value { return period(&s.LongTTL, time.Millisecond, 365*day) }},
		{"short-prefixes", "Comma-separated prefixes of the keys that change often.",
			func(s *Settings) value { return text(&s.ShortPrefixes) }},
		{"admission", "A node keeps only bodies that came at least this many hops (gamma).",
			func(s *Settings) value { return count(&s.Admission, 0, wire.MaxHops) }},
		{"replacement", "What a full cache evicts by: lru, tds-d, tds-t or tds-n.",
			func(s *Settings) value { return choice(&s.Replacement, cache.LRU, cache.TDSD, cache.TDST, cache.TDSN) }},
		{"lease", "Under onetrip, how long a proof promises no change. Writes wait it out.",
			func(s *Settings) value { return period(&s.Lease, 0, MaxLease) }},
		{"without", "Parts of onetrip to switch off, for experiments: " + strings.Join(onetripParts, ", ") + ".",
			func(s *Settings) value { return subset(&s.Without, onetripParts) }},
		{"single-hop", "Nodes route only straight to an AP, and relay for nobody.",
			func(s *Settings) value { return toggle(&s.SingleHop) }},
		{"revoked", "Comma-separated names of the roadside boxes that are no longer trusted.",
			func(s *Settings) value { return boxNames(&s.Revoked) }},
	}
}

// Set changes one parameter.
func (s *Settings) Set(name, text string) error {
	var names []string
	for _, p := range Params() {
		names = append(names, p.Name)
		if p.Name != strings.ReplaceAll(strings.ToLower(name), "_", "-") {
			continue
		}
		if err := p.field(s).set(strings.TrimSpace(text)); err != nil {
			return fmt.Errorf("%s cannot be %.80q: %w", p.Name, text, err)
		}
		return nil
	}
	return fmt.Errorf("there is no parameter %.80q; choose from %s", name, strings.Join(names, ", "))
}

func parsed[T any](field *T, parse func(string) (T, error)) value {
	return value{
		get: func() string { return fmt.Sprint(*field) },
		set: func(text string) error {
			v, err := parse(text)
			if err == nil {
				*field = v
			}
			return err
		},
	}
}

func pick[T ~string](text string, options []T) (T, error) {
	v := T(strings.ReplaceAll(strings.ToLower(text), "_", "-"))
	if !slices.Contains(options, v) {
		return v, fmt.Errorf("choose from %s", strings.Trim(fmt.Sprint(options), "[]"))
	}
	return v, nil
}

func choice[T ~string](field *T, options ...T) value {
	return parsed(field, func(text string) (T, error) { return pick(text, options) })
}

// subset also takes "+" between its items, for places where a comma means something else.
func subset(field *string, options []string) value {
	return parsed(field, func(text string) (_ string, err error) {
		var items []string
		for _, item := range commaList(strings.ReplaceAll(text, "+", ",")) {
			item, err = pick(item, options)
			if err != nil {
				return "", err
			}
			if !slices.Contains(items, item) {
				items = append(items, item)
			}
		}
		return strings.Join(items, ","), nil
	})
}

func count(field *int, least, most int) value {
	return parsed(field, func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		if err != nil || n < least || n > most {
			return 0, fmt.Errorf("want a whole number from %d to %d", least, most)
		}
		return n, nil
	})
}

func period(field *time.Duration, least, most time.Duration) value {
	return parsed(field, func(text string) (time.Duration, error) {
		d, err := time.ParseDuration(text)
		if err != nil || d < least || d > most || d%time.Millisecond != 0 {
			return 0, fmt.Errorf("want a time such as 20s, in whole milliseconds from %v to %v", least, most)
		}
		return d, nil
	})
}

func toggle(field *bool) value {
	return parsed(field, func(text string) (bool, error) {
		on, err := strconv.ParseBool(strings.ToLower(text))
		if err != nil {
			return false, errors.New("want true or false")
		}
		return on, nil
	})
}

func text(field *string) value {
	const limit = 1024 // even if JSON escapes every byte, the settings still fit a policy
	return parsed(field, func(text string) (string, error) {
		if len(text) > limit {
			return "", fmt.Errorf("the limit is %d bytes", limit)
		}
		if !utf8.ValidString(text) {
			return "", errors.New("keys are UTF-8, and this is not")
		}
		return text, nil
	})
}

func boxNames(field *string) value {
	const limit = 1024 // with the longest prefixes, the settings still fit a policy
	return parsed(field, func(text string) (string, error) {
		names := commaList(strings.ToLower(text))
		for _, name := range names {
			if err := wire.CheckName(name); err != nil {
				return "", err
			}
		}
		text = strings.Join(names, ",")
		if len(text) > limit {
			return "", fmt.Errorf("the limit is %d bytes", limit)
		}
		return text, nil
	})
}

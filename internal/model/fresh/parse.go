package fresh

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// MaxSeconds is where counts of seconds saturate (RFC 9111, section 1.2.2).
// It is far short of Unknown, so no number admits a copy of unknown age.
const MaxSeconds int64 = 1 << 31

var errUnknown = errors.New("not one of no-cache, max-age=N, max-stale[=N], stale-if-error=N and only-if-cached")

// Parse reads the Cache-Control lines of a request. It ignores directives that
// it does not know, and keeps the strictest of repeated ones.
func Parse(values ...string) (Directives, error) { return parse(values, false) }

// ParseStrict is Parse for an operator's setting, where an unknown directive
// is a typing mistake.
func ParseStrict(value string) (Directives, error) { return parse([]string{value}, true) }

func parse(values []string, strict bool) (Directives, error) {
	var d Directives
	for _, rest := range values {
		for rest != "" {
			directive, after, closed := cutDirective(rest)
			rest = after
			if directive == "" {
				continue
			}
			err := d.add(directive)
			if !closed { // the quote may have swallowed a directive that matters
				err = errors.New("a quote is not closed")
			}
			if err != nil && (strict || !errors.Is(err, errUnknown)) {
				return Directives{}, fmt.Errorf("directive %q: %w", directive, err)
			}
		}
	}
	return d, nil
}

// cutDirective splits s at its first comma outside quotes.
func cutDirective(s string) (directive, rest string, closed bool) {
	quoted := false
	for i := 0; i < len(s); i++ {
		switch c := s[i]; {
		case c == '"':
			quoted = !quoted
		case c == '\\' && quoted:
			i++
		case c == ',' && !quoted:
			return strings.TrimSpace(s[:i]), s[i+1:], true
		}
	}
	return strings.TrimSpace(s), "", !quoted
}

func (d *Directives) add(directive string) error {
	name, arg := directive, ""
	if i := strings.IndexAny(directive, "=:; \t"); i >= 0 {
		name, arg = directive[:i], strings.TrimSpace(directive[i:])
	}
	switch strings.ToLower(name) {
	case "no-cache":
		d.NoCache = true
		return noArgument(arg)
	case "only-if-cached":
		d.OnlyIfCached = true
		return noArgument(arg)
	case "max-age":
		return d.MaxAge.parse(arg)
	case "stale-if-error":
		return d.StaleIfError.parse(arg)
	case "max-stale":
		if arg == "" {
			d.MaxStale.tighten(Unknown)
			return nil
		}
		return d.MaxStale.parse(arg)
	}
	return errUnknown
}

func noArgument(arg string) error {
	if arg != "" {
		return errors.New("it takes no value; commas separate directives")
	}
	return nil
}

// parse tightens l to arg, which is =N or ="N".
func (l *Limit) parse(arg string) error {
	digits, ok := strings.CutPrefix(arg, "=")
	digits = strings.TrimSpace(digits)
	if n := len(digits); n >= 2 && digits[0] == '"' && digits[n-1] == '"' {
		digits = strings.ReplaceAll(digits[1:n-1], `\`, "")
	}
	if !ok || digits == "" || strings.Trim(digits, "0123456789") != "" {
		return errors.New("it needs = and a whole number of seconds")
	}
	var seconds int64
	for _, c := range digits {
		seconds = min(seconds*10+int64(c-'0'), MaxSeconds)
	}
	l.tighten(time.Duration(seconds) * time.Second)
	return nil
}

func (l *Limit) tighten(d time.Duration) {
	if !l.Set || d < l.Max {
		*l = Within(d)
	}
}

// String returns d as a Cache-Control value. Limits round down to whole seconds.
func (d Directives) String() string {
	var parts []string
	limit := func(name string, l Limit) {
		if l.Set {
			parts = append(parts, name+"="+strconv.FormatInt(Seconds(l.Max), 10))
		}
	}
	if d.NoCache {
		parts = append(parts, "no-cache")
	}
	limit("max-age", d.MaxAge)
	if d.MaxStale == Within(Unknown) {
		parts = append(parts, "max-stale")
	} else {
		limit("max-stale", d.MaxStale)
	}
	limit("stale-if-error", d.StaleIfError)
	if d.OnlyIfCached {
		parts = append(parts, "only-if-cached")
	}
	return strings.Join(parts, ", ")
}

// Seconds returns d as HTTP counts it: in whole seconds, from 0 to MaxSeconds.
func Seconds(d time.Duration) int64 { return min(max(int64(d/time.Second), 0), MaxSeconds) }

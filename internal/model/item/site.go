package item

import (
	"net/url"
	"strings"
	"unicode/utf8"
)

// A site may tell %2B from +, so each spelling of a path has a key of its own. In such a key
//
//   - a character that a path cannot hold, such as a space, stands for its escape in upper case;
//   - %2F and %3F stand for themselves;
//   - any other escape has a second percent sign, as in %%2B;
//   - any other percent sign stands for %25.
//
// The escape %2B cannot be written plainly, since caches and pins already hold such keys, for %252B.

// SiteKey returns the key of a site's page, given its path as it was sent. SitePath is its inverse.
func SiteKey(path string) string {
	var key strings.Builder
	for path != "" {
		text, n := nextOfPath(path)
		key.WriteString(text)
		path = path[n:]
	}
	return key.String()
}

// nextOfPath returns what the first n bytes of path are in a key.
func nextOfPath(path string) (text string, n int) {
	switch {
	case !startsWithEscape(path):
		return path[:1], 1
	case startsWithDelimiter(path):
		return path[:3], 3
	case strings.HasPrefix(path, "%25") && !joinsPercent(path[3:]):
		return "%", 3
	case strings.HasPrefix(path, "%25"), strings.HasPrefix(path, "%00"):
		return "%" + path[:3], 3
	}
	for n = 3; n <= min(len(path), 3*utf8.UTFMax); n += 3 {
		text, err := url.PathUnescape(path[:n])
		if err != nil || escape(text) != path[:n] {
			break
		}
		if utf8.ValidString(text) {
			return text, n
		}
	}
	return "%" + path[:3], 3
}

// joinsPercent reports whether, in a key, a percent sign before the rest of a path would read as part of an escape.
func joinsPercent(rest string) bool {
	if after, ok := strings.CutPrefix(rest, "%25"); ok {
		return startsWithEscape("%" + after[:min(len(after), 2)])
	}
	return strings.HasPrefix(rest, "2F") || strings.HasPrefix(rest, "3F")
}

// SitePath returns the path that a site is asked for. The key must have no query.
func SitePath(key string) string {
	var path strings.Builder
	for key != "" {
		switch {
		case startsWithDelimiter(key):
			path.WriteString(key[:3])
			key = key[3:]
		case key[0] == '%' && startsWithEscape(key[1:]) && !startsWithDelimiter(key[1:]):
			path.WriteString(key[1:4])
			key = key[4:]
		default:
			path.WriteString(escape(key[:1]))
			key = key[1:]
		}
	}
	return path.String()
}

// escape leaves alone what may stand in a path, and the brackets that browsers send there.
func escape(text string) string {
	if strings.Contains("!$&'()*+,/:;=@[]", text) {
		return text
	}
	return url.PathEscape(text)
}

func startsWithEscape(s string) bool {
	const hex = "0123456789ABCDEFabcdef"
	return len(s) >= 3 && s[0] == '%' && strings.Contains(hex, s[1:2]) && strings.Contains(hex, s[2:3])
}

func startsWithDelimiter(s string) bool {
	return strings.HasPrefix(s, "%2F") || strings.HasPrefix(s, "%3F")
}

// locationSuffix looks like a fragment, which no request holds.
const locationSuffix = "?#location"

// LocationKey names the item that says where a site's redirects lead from the page key.
// Its body is a relative URL. It is absent unless they lead to another path of that site.
func LocationKey(key string) string { return key + locationSuffix }

// CutLocationKey is the inverse of LocationKey.
func CutLocationKey(key string) (page string, ok bool) { return strings.CutSuffix(key, locationSuffix) }

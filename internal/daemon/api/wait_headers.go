package api

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
)

const (
	// MaxWait is the longest that a request waits for a change.
	MaxWait = 10 * time.Minute
	// AbsentTag in If-None-Match says that the client knows the item to be absent.
	AbsentTag = `"absent"`
)

// preferredWait returns the wait of RFC 7240, up to MaxWait, or 0. As that says, the first
// counts, and one that cannot be understood is no error.
func preferredWait(lines []string) time.Duration {
	for _, preference := range listElements(lines) {
		preference, _, _ = strings.Cut(preference, ";")
		name, value, _ := strings.Cut(preference, "=")
		if !strings.EqualFold(strings.TrimSpace(name), "wait") {
			continue
		}
		seconds, err := strconv.ParseUint(strings.Trim(value, " \t\""), 10, 16)
		if err != nil && !errors.Is(err, strconv.ErrRange) {
			return 0
		}
		return min(time.Duration(seconds)*time.Second, MaxWait)
	}
	return 0
}

// tagList is the entity tags of If-None-Match, with their quotes, or "*".
type tagList []string

func parseTags(lines []string) tagList {
	tags := listElements(lines)
	for i, tag := range tags {
		tags[i] = strings.TrimPrefix(tag, "W/") // If-None-Match compares weakly
	}
	return tags
}

// matches reports whether the client knows m already.
func (tags tagList) matches(m item.Meta) bool {
	if m.Absent {
		return slices.Contains(tags, AbsentTag)
	}
	return slices.Contains(tags, "*") || slices.Contains(tags, etag(m.Hash))
}

// listElements splits the lines of a header at the commas that are outside quotes.
func listElements(lines []string) (elements []string) {
	add := func(element string) {
		element = strings.TrimSpace(element)
		if element != "" {
			elements = append(elements, element)
		}
	}
	for _, line := range lines {
		start, quoted := 0, false
		for i := 0; i < len(line); i++ {
			switch c := line[i]; {
			case c == '\\' && quoted:
				i++
			case c == '"':
				quoted = !quoted
			case c == ',' && !quoted:
				add(line[start:i])
				start = i + 1
			}
		}
		add(line[start:])
	}
	return elements
}

package listing

import (
	"encoding/binary"
	"strconv"
	"strings"

	"github.com/meshcache/meshcache/internal/model/item"
)

// A page that has passed over a file says so in its content type. That is signed with the page, so
// the two cannot disagree, and it costs no request.
const omissionType = "omitted; "

// Bounds on the parts of a note, so that it fits in a content type.
const (
	maxNameText   = 140
	maxReasonText = 80
)

// Omission is the first thing that a page has passed over.
type Omission struct {
	Name, Reason string
	More         bool // the page has passed over others too
}

// Describe returns the Meta of a page. omitted is nil if the page has passed over nothing.
func Describe(key string, body []byte, omitted *Omission) item.Meta {
	m := item.Meta{Key: key, Version: 1, Size: int64(len(body)), Hash: item.Sum(body)}
	if omitted == nil {
		return m
	}
	m.Type = omissionType + quoteEnd(omitted.Name) + " (" + plainStart(omitted.Reason) + ")"
	if omitted.More {
		m.Type += " and more"
	}
	// A brief ack takes the same version and hash for the same type.
	sum := item.Sum([]byte(m.Type))
	m.Version = 2 + uint64(binary.BigEndian.Uint32(sum[:]))
	return m
}

// Omitted returns, in words, what the page that m describes has passed over, or "".
func Omitted(m item.Meta) string {
	note, found := strings.CutPrefix(m.Type, omissionType)
	if !found {
		return ""
	}
	return note
}

// PassedOver reports whether key may exist although the page that m describes does not list it.
// A page's note names only the first thing that it has passed over, and a long name only by its end.
func PassedOver(m item.Meta, key string) bool {
	note := Omitted(m)
	if note == "" {
		return false
	}
	switch name, _, ok := splitNote(note); {
	case !ok || strings.HasPrefix(name, "..."):
		return true
	case strings.HasSuffix(note, ")"): // it is the only one
		return strings.HasPrefix(key, name)
	default:
		return key >= name
	}
}

// SiteReason is why a page passes over a mounted site.
const SiteReason = "an upstream site, which has no list"

// OnSite reports whether the page that m describes names a mounted site that key is under.
func OnSite(m item.Meta, key string) bool {
	name, rest, ok := splitNote(Omitted(m))
	return ok && strings.HasPrefix(key, name) && strings.HasPrefix(rest, " ("+SiteReason+")")
}

// splitNote returns the name that a note begins with, and what follows it.
func splitNote(note string) (name, rest string, ok bool) {
	quoted, _ := strconv.QuotedPrefix(note) // if it fails, so does Unquote
	name, err := strconv.Unquote(quoted)
	return name, note[len(quoted):], err == nil
}

// quoteEnd keeps the end of a long name, which tells the most.
func quoteEnd(name string) string {
	quoted := strconv.Quote(name)
	for i := range name {
		if len(quoted) <= maxNameText {
			break
		}
		quoted = strconv.Quote("..." + name[i:])
	}
	return quoted
}

func plainStart(text string) string {
	quoted := strconv.QuoteToASCII(text)
	return quoted[1:min(len(quoted)-1, 1+maxReasonText)]
}

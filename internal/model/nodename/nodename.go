// Package nodename says what a daemon may be called. A name is for people: it proves nothing, and
// two daemons may share one. It touches nothing outside itself.
package nodename

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// Max is the length of the longest name, in bytes.
const Max = 32

// Printable reports whether s is UTF-8 with nothing that could steer a terminal, break a line or
// reverse the text round it. It allows the joiners that Persian, Indic scripts and emoji need.
func Printable(s string) bool {
	return utf8.ValidString(s) && !strings.ContainsFunc(s, isUnprintable)
}

func isUnprintable(r rune) bool { return !unicode.IsPrint(r) && r != '\u200c' && r != '\u200d' }

// Clean makes a name of any text. It drops what is not printable, and cuts the rest to Max bytes
// between characters. A name comes back unchanged.
func Clean(s string) string {
	s = strings.Map(func(r rune) rune {
		if isUnprintable(r) {
			return -1
		}
		return r
	}, strings.ToValidUTF8(s, ""))
	s = strings.TrimSpace(s)
	return strings.TrimSpace(strings.ToValidUTF8(s[:min(len(s), Max)], ""))
}

package textfile

import (
	"bytes"
	"unicode"
	"unicode/utf8"
)

// TidyTOML mends what TOML forbids but no value depends on: the odd spaces that come with text
// pasted from a web page, and comments in a legacy code page. Strings and line numbers stay as they are.
func TidyTOML(text []byte) []byte {
	out := make([]byte, 0, len(text))
	for len(text) > 0 {
		r, n := utf8.DecodeRune(text)
		switch {
		case r == '"' || r == '\'':
			n = stringLen(text)
			out = append(out, text[:n]...)
		case r == '#':
			comment, _, _ := bytes.Cut(text, []byte("\n"))
			n = len(comment)
			out = append(out, bytes.ToValidUTF8(comment, nil)...)
		case unicode.Is(unicode.Zs, r):
			out = append(out, ' ')
		case r != '\u200b' && r != '\ufeff': // these have no width
			out = append(out, text[:n]...)
		}
		text = text[n:]
	}
	return out
}

// stringLen returns the length of the string that text starts with. One that is not closed takes the rest.
func stringLen(text []byte) int {
	quote, closing := text[0], text[:1]
	if bytes.HasPrefix(text, []byte{quote, quote, quote}) {
		closing = text[:3]
	}
	for i := len(closing); i < len(text); i++ {
		switch {
		case quote == '"' && text[i] == '\\':
			i++
		case bytes.HasPrefix(text[i:], closing):
			end := i + len(closing)
			// A multi-line string may itself end in quotes.
			for len(closing) == 3 && end < len(text) && text[end] == quote {
				end++
			}
			return end
		}
	}
	return len(text)
}

package redact

import (
	"bytes"
	"encoding/hex"
	"html"
	"unicode/utf8"
)

// longestEscape bounds the bytes that stand for one: &#x0002B; has nine.
const longestEscape = 10

// escapes are the ways in which documents write a character. Each decode takes what follows
// start, and returns the character and how many bytes it used, or 0.
var escapes = []struct {
	start  []byte
	decode func([]byte) (string, int)
}{
	{[]byte(`%`), hexByte},
	{[]byte(`%25`), hexByte}, // a URL within a URL
	{[]byte(`\`), punctuation},
	{[]byte(`\u`), hexRune},
	{[]byte(`\x`), hexByte},
	{[]byte(`\\\`), punctuation}, // JSON within JSON
	{[]byte(`\\`), punctuation},
	{[]byte(`\\u`), hexRune},
	{[]byte(`&`), entity},
}

func startsEscape(c byte) bool { return c == '%' || c == '\\' || c == '&' }

func hexByte(text []byte) (string, int) {
	var b [1]byte
	if n, _ := hex.Decode(b[:], text[:min(len(text), 2)]); n < len(b) {
		return "", 0
	}
	return string(b[:]), 2
}

func hexRune(text []byte) (string, int) {
	var b [2]byte
	if n, _ := hex.Decode(b[:], text[:min(len(text), 4)]); n < len(b) {
		return "", 0
	}
	return string(rune(b[0])<<8 | rune(b[1])), 4
}

func punctuation(text []byte) (string, int) {
	if len(text) == 0 || bytes.IndexByte([]byte(`/\"'`), text[0]) < 0 {
		return "", 0
	}
	return string(text[:1]), 1
}

func entity(text []byte) (string, int) {
	n := bytes.IndexByte(text[:min(len(text), longestEscape-1)], ';') + 1
	if n == 0 {
		return "", 0
	}
	plain := html.UnescapeString("&" + string(text[:n]))
	if utf8.RuneCountInString(plain) != 1 {
		return "", 0
	}
	return plain, n
}

package redact

import (
	"bytes"
	"errors"
	"io"
	"strings"
)

// Mask stands for each byte of a secret. It is safe in a URL, JSON, XML and a header, and keeps sizes and offsets.
const Mask = "x"

// Secret is a text to hide wherever it follows Label, which may be empty.
type Secret struct{ Label, Value string }

// Finder finds known secrets in any letter case, and however their characters are escaped.
type Finder struct {
	secrets []Secret
	starts  [256]bool // the bytes that one can start with
	longest int       // of all their spellings
}

// NewFinder takes secrets whose values are not empty.
func NewFinder(secrets []Secret) *Finder {
	f := &Finder{secrets: secrets}
	for _, s := range secrets {
		text := s.Label + s.Value
		f.longest = max(f.longest, longestEscape*len(text))
		for c := range f.starts {
			f.starts[c] = f.starts[c] || fold(byte(c)) == fold(text[0]) || startsEscape(byte(c))
		}
	}
	return f
}

// Text returns text with its secrets masked.
func (f *Finder) Text(text string) string {
	masked := []byte(text)
	f.find([]byte(text), func(start, end int) { copy(masked[start:], strings.Repeat(Mask, end-start)) })
	return string(masked)
}

// Scan reads r to its end, and tells found where each secret is, perhaps twice.
func (f *Finder) Scan(r io.Reader, found func(offset int64, size int)) error {
	const step = 64 << 10
	window := make([]byte, f.longest+step)
	for offset, kept := int64(0), 0; ; offset, kept = offset+step, f.longest {
		n, err := io.ReadFull(r, window[kept:])
		f.find(window[:kept+n], func(start, end int) { found(offset+int64(start), end-start) })
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return nil
		}
		if err != nil {
			return err
		}
		copy(window, window[step:]) // a secret may straddle the end
	}
}

func (f *Finder) find(text []byte, found func(start, end int)) {
	for i, c := range text {
		if !f.starts[c] {
			continue
		}
		for _, s := range f.secrets {
			value, ok := cutSpelling(text[i:], s.Label)
			if !ok {
				continue
			}
			if rest, ok := cutSpelling(value, s.Value); ok {
				found(len(text)-len(value), len(text)-len(rest))
			}
		}
	}
}

// cutSpelling returns the rest of a text that starts with some spelling of want.
func cutSpelling(text []byte, want string) (rest []byte, ok bool) {
	for ; want != ""; text, want = text[1:], want[1:] {
		if len(text) == 0 {
			return nil, false
		}
		if startsEscape(text[0]) {
			if rest, ok := cutEscaped(text, want); ok {
				return rest, true
			}
		}
		if fold(text[0]) != fold(want[0]) {
			return nil, false
		}
	}
	return text, true
}

// cutEscaped is cutSpelling for a text whose first character is escaped.
func cutEscaped(text []byte, want string) (rest []byte, ok bool) {
	for _, e := range escapes {
		if !bytes.HasPrefix(text, e.start) {
			continue
		}
		plain, n := e.decode(text[len(e.start):])
		if n == 0 || !startsWith(want, plain) {
			continue
		}
		if rest, ok := cutSpelling(text[len(e.start)+n:], want[len(plain):]); ok {
			return rest, true
		}
	}
	return nil, false
}

func startsWith(text, character string) bool {
	return strings.HasPrefix(text, character) || len(character) == 1 && fold(character[0]) == fold(text[0])
}

// fold also takes a space for a plus, as a query does.
func fold(c byte) byte {
	switch {
	case c == ' ':
		return '+'
	case 'A' <= c && c <= 'Z':
		return c + 'a' - 'A'
	}
	return c
}

package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
	"golang.org/x/term"
)

// console is the standard streams.
type console struct {
	in       io.Reader
	out, err io.Writer
}

func (c *console) complain(err error) { fmt.Fprintln(c.err, "meshcache:", printable(err.Error())) }

func isTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// printable spells out whatever in s could steer a terminal or break a line.
func printable(s string) string {
	var b strings.Builder
	for s != "" {
		r, n := utf8.DecodeRuneInString(s)
		if steers(r) || (r == utf8.RuneError && n == 1) {
			b.WriteString(strings.Trim(strconv.QuoteToASCII(s[:n]), `"`))
		} else {
			b.WriteString(s[:n])
		}
		s = s[n:]
	}
	return b.String()
}

func steers(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control)
}

func bytesText(n int64) string { return humanize.IBytes(uint64(max(n, 0))) }

func secondsText(s float64) string { return (time.Duration(s) * time.Second).String() }

// printableJSON escapes the controls that JSON allows bare inside a string.
func printableJSON(text []byte) string {
	var b strings.Builder
	for _, r := range string(text) {
		if r >= ' ' && steers(r) {
			fmt.Fprintf(&b, `\u%04x`, r)
		} else {
			b.WriteRune(r)
		}
	}
	return b.String()
}

// printJSON prints v on a line of its own.
func printJSON(w io.Writer, v any) error {
	text, err := json.Marshal(v)
	if err == nil {
		_, err = fmt.Fprintln(w, printableJSON(text))
	}
	return err
}

func count(n int, noun string) string { return fmt.Sprint(n, " ", english.PluralWord(n, noun, "")) }

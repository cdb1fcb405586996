package api

import (
	"bytes"
	"net/http"
	"slices"
	"sync"
)

// fields are header lines of our own making. They never hold a user's text.
type fields []field

type field struct{ name, value string }

func (f fields) addTo(h http.Header) {
	for _, line := range f {
		h[line.name] = []string{line.value}
	}
}

func (f fields) appendTo(b []byte) []byte {
	for _, line := range f {
		b = append(append(b, line.name...), ": "...)
		b = append(append(b, line.value...), "\r\n"...)
	}
	return b
}

var answers = sync.Pool{New: func() any { return new([]byte) }}

// writeWhole sends the header and a small body in one system call. Left alone,
// net/http takes two for anything past 4 KiB, and they are most of a hit's cost.
// The fields bypass its header map, which it would grow, copy, sort and check.
func writeWhole(w http.ResponseWriter, r *http.Request, about fields, body []byte) {
	c := r.Context().Value(connKey{}).(*conn)
	answer := answers.Get().(*[]byte)
	defer answers.Put(answer)
	*answer = (*answer)[:0]

	c.held = answer
	_, _ = w.Write(body) // gathering cannot fail
	w.(http.Flusher).Flush()
	c.held = nil
	statusLine := bytes.IndexByte(*answer, '\n') + 1
	*answer = slices.Insert(*answer, statusLine, about.appendTo(make([]byte, 0, 512))...)
	if _, err := c.Write(*answer); err != nil {
		c.Close()
	}
}

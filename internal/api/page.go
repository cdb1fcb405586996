package api

import (
	"bytes"
	_ "embed" // the page works with no Internet
	"fmt"
	"html/template"
	"net/http"
	"sync"
	"time"

	"github.com/dustin/go-humanize"
)

//go:embed page.html
var pageText string

// pageTemplate is parsed on first use: most nodes never show their page.
var pageTemplate = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("page").Funcs(template.FuncMap{
		"bytes":   func(n int64) string { return humanize.IBytes(uint64(max(n, 0))) },
		"seconds": func(s float64) string { return fmt.Sprint(time.Duration(s) * time.Second) },
	}).Parse(pageText))
})

func (h *handler) page(w http.ResponseWriter, r *http.Request) {
	s, err := h.Backend.Status(r.Context())
	var page bytes.Buffer
	if err == nil {
		err = pageTemplate().Execute(&page, s)
	}
	if err != nil {
		h.fail(w, r, err)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'")
	_, _ = page.WriteTo(w) // nobody is left to tell
}

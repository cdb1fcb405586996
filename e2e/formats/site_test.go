package formats

import (
	"net"
	"net/http"
	"slices"
	"sync/atomic"
)

// The names of upstream copies depend on the site's URL, so it has a fixed port in the gateway's own namespace.
const (
	siteAddress = "127.0.0.1:8080"
	siteURL     = "http://" + siteAddress + "/"
)

// serveSite runs an upstream site on a gateway, and counts the bodies that it sends.
func (h host) serveSite(items ...item) (sent *atomic.Int32) {
	h.t.Helper()
	sent = new(atomic.Int32)
	site := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		i := slices.IndexFunc(items, func(it item) bool { return "/"+it.key == r.URL.Path })
		if i < 0 {
			http.NotFound(w, r)
			return
		}
		const etag = `"one"`
		w.Header().Set("ETag", etag)
		if r.Header.Get("If-None-Match") == etag {
			w.WriteHeader(http.StatusNotModified)
			return
		}
		sent.Add(1)
		w.Header().Set("Content-Type", items[i].contentType)
		_, _ = w.Write(items[i].body)
	})}
	var listener net.Listener
	must(h.t, h.Inside(func() (err error) {
		listener, err = net.Listen("tcp4", siteAddress)
		return err
	}))
	go func() { _ = site.Serve(listener) }()
	h.t.Cleanup(func() { site.Close() })
	return sent
}

package api

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/mediatype"
)

// wish is what a request asks of each key that is read for it.
type wish struct {
	fresh.Directives
	ranges  []item.Range
	pending func() // may be nil
	whole   bool   // as in fresh.Directives
}

// reading is how the read of one key ended. If it found an item, its body must be closed.
type reading struct {
	key  string
	want fresh.Directives
	fresh.Result
	body item.Body
	err  error
}

func (r reading) found() bool { return r.err == nil && !r.Meta.Absent }

func (r reading) absent() bool { return r.err == nil && r.Meta.Absent }

func (h *handler) readKey(ctx context.Context, key string, asked wish) reading {
	r := reading{key: key, want: h.Settings().directives(key, asked.Directives), err: checkKey(key)}
	if r.err != nil {
		return r
	}
	r.want.Whole = asked.whole
	if h.Admin != nil {
		r.err = h.gates.lookups.enter(ctx)
		if r.err != nil {
			return r
		}
		defer h.gates.lookups.leave()
	}
	r.Result, r.body, r.err = h.Backend.Read(ctx, key, r.want, asked.ranges, asked.pending)
	return r
}

// source reads what a request names, which may take several keys.
type source func(ctx context.Context, asked wish) reading

// readFirst makes a request's first read. The default directives are those of key.
func (h *handler) readFirst(r *http.Request, key string, from source, asked fresh.Directives) reading {
	return from(r.Context(), wish{Directives: h.firstRead(r, key, asked), ranges: rangesOf(r), pending: h.keepAlive(r)})
}

// read answers a request for /items/KEY.
func (h *handler) read(w http.ResponseWriter, r *http.Request, t target) {
	asked, ok := checkDirectives(w, r)
	if !ok {
		return
	}
	from := func(ctx context.Context, asked wish) reading {
		return h.orFrontPage(ctx, h.readTarget(ctx, t, asked), asked)
	}
	start := time.Now()
	got := h.readFirst(r, t.key, from, asked)
	if wantsPage(r) && waitOf(r, asked) == 0 && (h.followSite(w, r, got, asked) || h.serveFolder(w, r, got)) {
		return
	}
	got, start = h.awaitChange(w, r, got, from, asked, start)
	h.answerSandboxed(w, r, got, start)
}

// orFrontPage reads a mounted site's own address. That would be an empty key, so it takes an empty query.
func (h *handler) orFrontPage(ctx context.Context, got reading, asked wish) reading {
	if !got.absent() || got.key != folderOf(got.key) {
		return got
	}
	if site, _ := h.fromSite(ctx, stemOf(got.key), asked.pending); !site {
		return got
	}
	return h.readKey(ctx, got.key+"?", asked)
}

// readExact answers a request for ExactRoute.
func (h *handler) readExact(w http.ResponseWriter, r *http.Request) {
	if !isRead(r) {
		w.Header().Set("Allow", "GET, HEAD")
		refuse(w, http.StatusMethodNotAllowed, "this route takes only GET and HEAD")
		return
	}
	query, ok := checkQuery(w, r, "key", "held")
	if !ok {
		return
	}
	asked, ok := checkDirectives(w, r)
	if !ok {
		return
	}
	key := query.Get("key")
	if query.Has("held") { // since a link cannot carry a header
		asked = fresh.Directives{OnlyIfCached: true}
	}
	from := func(ctx context.Context, asked wish) reading { return h.readKey(ctx, key, asked) }
	start := time.Now()
	got, start := h.awaitChange(w, r, h.readFirst(r, key, from, asked), from, asked, start)
	h.answerSandboxed(w, r, got, start)
}

func (h *handler) answerSandboxed(w http.ResponseWriter, r *http.Request, got reading, start time.Time) {
	if got.found() {
		w.Header().Set("Content-Security-Policy", sandbox(got.Meta.Type))
	} else if h.offerHeld(w, r, got) {
		h.reads.add(got.key, start, &got.Result, got.err)
		return
	}
	h.answer(w, r, got, start)
}

// answer counts a read that began at start, sends it, and closes its body.
func (h *handler) answer(w http.ResponseWriter, r *http.Request, got reading, start time.Time) {
	if got.found() {
		defer got.body.Close()
	}
	if got.found() && got.Meta.Size > pieceSize && r.Method != http.MethodHead {
		got.err = h.gates.downloads.enter(r.Context())
		if got.err == nil {
			defer h.gates.downloads.leave()
		}
	}
	if _, badKey := errors.AsType[keyError](got.err); !badKey {
		h.reads.add(got.key, start, &got.Result, got.err)
	}
	if got.err != nil {
		h.fail(w, r, got.err)
		return
	}

	header := w.Header()
	header.Set("Age", strconv.FormatInt(fresh.Seconds(got.Age), 10))
	header.Set("Cache-Status", cacheStatus(got.Result, got.want))
	header.Set("Cache-Control", "no-cache") // a browser may keep a copy, but must ask us before each use
	header.Set(VersionHeader, strconv.FormatUint(got.Meta.Version, 10))
	if got.Meta.Absent {
		absent(w, got.key)
		return
	}
	header.Set("Etag", etag(got.Meta.Hash))
	h.nameWriter(w, r, got.Meta)
	header.Set("Accept-Ranges", "bytes")
	header.Set("Content-Type", cmp.Or(got.Meta.Type, mediatype.Binary))
	h.guardScript(w, r, got.Meta.Type)
	h.send(w, r, got.key, got.body, got.Meta.Size)
}

func (h *handler) nameWriter(w http.ResponseWriter, r *http.Request, m item.Meta) {
	if h.Admin == nil {
		return
	}
	if id, name, known := h.Admin.WriterOf(r.Context(), m); known {
		w.Header().Set(WriterHeader, url.PathEscape(name))
		w.Header().Set(WriterIDHeader, id.String())
	}
}

// checkDirectives returns the freshness that a request asks for.
func checkDirectives(w http.ResponseWriter, r *http.Request) (fresh.Directives, bool) {
	lines := r.Header["Cache-Control"]
	d, err := fresh.Parse(lines...)
	if err != nil {
		refuse(w, http.StatusBadRequest, "Cache-Control: "+err.Error())
		return d, false
	}
	if len(lines) == 0 {
		for _, line := range r.Header["Pragma"] {
			for word := range strings.SplitSeq(line, ",") {
				d.NoCache = d.NoCache || strings.EqualFold(strings.TrimSpace(word), "no-cache")
			}
		}
	}
	return d, true
}

// cacheStatus follows RFC 9211, where a hit is an answer that asked nobody.
func cacheStatus(res fresh.Result, d fresh.Directives) string {
	switch {
	case res.Source != fresh.Local:
		return "meshcache; fwd=miss; detail=" + string(res.Source)
	case !res.Validated:
		return "meshcache; hit; detail=local"
	case d.NoCache:
		return "meshcache; fwd=request; detail=local"
	default:
		return "meshcache; fwd=stale; detail=local"
	}
}

func etag(h item.Hash) string { return `"` + h.String() + `"` }

package api

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/mediatype"
)

func (h *handler) read(w http.ResponseWriter, r *http.Request, key string) {
	d, err := h.directives(r.Header)
	if err != nil {
		refuse(w, http.StatusBadRequest, "Cache-Control: "+err.Error())
		return
	}
	start := time.Now()
	res, body, err := h.Backend.Read(r.Context(), key, d)
	h.reads.add(key, start, &res, err)
	if err != nil {
		h.fail(w, r, err)
		return
	}

	header := w.Header()
	header.Set("Age", strconv.FormatInt(fresh.Seconds(res.Age), 10))
	header.Set("Cache-Status", cacheStatus(res, d))
	header.Set("Cache-Control", "no-cache") // a browser may keep a copy, but must ask us before each use
	header.Set(VersionHeader, strconv.FormatUint(res.Meta.Version, 10))
	if res.Meta.Absent {
		absent(w, key)
		return
	}
	defer body.Close()
	header.Set("Etag", etag(res.Meta.Hash))
	header.Set("Content-Security-Policy", "sandbox") // an item that is a web page gets no scripts, and an origin of its own
	header.Set("Accept-Ranges", "bytes")
	header.Set("Content-Type", cmp.Or(res.Meta.Type, mediatype.Binary))
	h.send(w, r, body, res.Meta.Size)
}

// directives returns what a request asks for, or else the operator's default.
func (h *handler) directives(header http.Header) (fresh.Directives, error) {
	lines := header["Cache-Control"]
	d, err := fresh.Parse(lines...)
	if err != nil {
		return d, err
	}
	if len(lines) == 0 {
		for _, line := range header["Pragma"] {
			for word := range strings.SplitSeq(line, ",") {
				d.NoCache = d.NoCache || strings.EqualFold(strings.TrimSpace(word), "no-cache")
			}
		}
	}
	if d == (fresh.Directives{}) {
		return h.Freshness, nil
	}
	return d, nil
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

package api

import (
	"cmp"
	"encoding/hex"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/fresh"
	"github.com/meshcache/meshcache/internal/item"
	"github.com/meshcache/meshcache/internal/mediatype"
)

// noSniff is shared by every answer, to spare its allocation.
var noSniff = []string{"nosniff"}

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

	about := append(make(fields, 0, 8),
		field{"Age", strconv.FormatInt(fresh.Seconds(res.Age), 10)},
		field{"Cache-Status", cacheStatus(res, d)},
		field{"Cache-Control", "no-cache"}, // a browser may keep a copy, but must ask us before each use
		field{VersionHeader, strconv.FormatUint(res.Meta.Version, 10)})
	if res.Meta.Absent {
		about.addTo(w.Header())
		absent(w, key)
		return
	}
	defer body.Close()
	about = append(about,
		field{"Etag", etag(res.Meta.Hash)},
		field{"Content-Security-Policy", "sandbox"}, // an item that is a web page gets no scripts, and an origin of its own
		field{"Accept-Ranges", "bytes"})
	// The type is a user's text, so it goes through net/http's checks.
	w.Header()["Content-Type"] = []string{cmp.Or(res.Meta.Type, mediatype.Binary)}
	h.send(w, r, about, body, res.Meta.Size)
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

func etag(h item.Hash) string {
	var tag [2*len(h) + 2]byte
	tag[0], tag[len(tag)-1] = '"', '"'
	hex.Encode(tag[1:], h[:])
	return string(tag[:])
}

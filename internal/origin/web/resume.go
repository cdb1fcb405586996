package web

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/meshcache/meshcache/internal/origin/filebody"
)

var errBadRange = errors.New("the upstream site sent a range that does not continue the download")

// rangeRefusals are the statuses with which servers turn down a range, but might give the whole body.
var rangeRefusals = []int{http.StatusRequestedRangeNotSatisfiable, http.StatusPreconditionFailed, http.StatusBadRequest, http.StatusNotImplemented}

// partial describes the start of a body, and what shows that another answer has the rest of the same one.
type partial struct {
	stored // of the first answer; its Size is -1 if that gave none
	source string
	hasher *filebody.Hasher // has seen all that has come, so that resuming need not read it again
}

// have returns how many bytes have come.
func (p *partial) have() int64 { return p.hasher.Size() }

// ifRange returns a validator that promises the same bytes, or "" if there is none.
func (p *partial) ifRange() string {
	switch {
	case p.ETag == "":
		return p.Modified
	case strings.HasPrefix(p.ETag, `"`):
		return p.ETag
	}
	return "" // it is weak, and then a date may not be used either
}

// canResume reports whether the body of resp, which p describes, could be taken up where it breaks off.
func (p *partial) canResume(resp *http.Response) bool {
	ignoredRange := resp.StatusCode != http.StatusPartialContent && resp.Request.Header.Get("If-Range") == p.ifRange()
	// The transport's own decompression hides how many of the site's bytes have come.
	return p.ifRange() != "" && !ignoredRange && !resp.Uncompressed && resp.Header.Get("Accept-Ranges") != "none"
}

// resumeSource names what a partial body is of. A signed URL is a new one at each redirect, for the same body.
func resumeSource(u *url.URL) string {
	source := *u
	if isSigned(u.RawQuery) {
		source.RawQuery = ""
	}
	return source.String()
}

func (p *partial) askForRest(h http.Header) {
	h.Set("Range", fmt.Sprintf("bytes=%d-", p.have()))
	h.Set("If-Range", p.ifRange())
}

// continuedBy checks a 206 for itself, since some servers ignore If-Range. The range
// may start early, as from a cache that keeps whole blocks.
func (p *partial) continuedBy(h http.Header) (start, size int64, ok bool) {
	start, size, ok = parseContentRange(h.Get("Content-Range"))
	modified := h.Get("Last-Modified")
	same := h.Get("ETag") == p.ETag && (p.ETag != "" || modified == "" || modified == p.Modified)
	return start, size, ok && same && start <= p.have() && (p.Size < 0 || size == p.Size)
}

var contentRange = regexp.MustCompile(`^bytes (\d{1,18})-(\d{1,18})/(\d{1,18})$`)

// parseContentRange returns where a range starts, and the size of the whole body.
func parseContentRange(value string) (start, size int64, ok bool) {
	match := contentRange.FindStringSubmatch(value)
	if match == nil {
		return 0, 0, false
	}
	var numbers [3]int64
	for i := range numbers {
		numbers[i], _ = strconv.ParseInt(match[i+1], 10, 64) // 18 digits always fit
	}
	return numbers[0], numbers[2], numbers[0] <= numbers[1] && numbers[1] < numbers[2]
}

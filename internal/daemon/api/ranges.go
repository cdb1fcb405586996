package api

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/meshcache/meshcache/internal/model/item"
)

// rangesOf returns the parts of a body that r selects, or none if it wants all.
func rangesOf(r *http.Request) []item.Range {
	if r.Method == http.MethodHead {
		return []item.Range{{Length: 1}}
	}
	return parseRanges(r.Header.Get("Range"))
}

// parseRanges passes over what it cannot read. http.ServeContent judges the header, but only once it has the body.
func parseRanges(header string) (ranges []item.Range) {
	list, ok := strings.CutPrefix(header, "bytes=")
	if !ok {
		return nil
	}
	number := func(text string) (int64, bool) {
		n, err := strconv.ParseInt(strings.TrimSpace(text), 10, 64)
		return min(n, item.MaxBody), err == nil && n >= 0
	}
	for spec := range strings.SplitSeq(list, ",") {
		before, after, _ := strings.Cut(spec, "-")
		first, hasFirst := number(before)
		last, hasLast := number(after)
		switch {
		case hasFirst && hasLast && first <= last:
			ranges = append(ranges, item.Range{Offset: first, Length: last - first + 1})
		case hasFirst && !hasLast:
			ranges = append(ranges, item.Range{Offset: first})
		case !hasFirst && last > 0:
			ranges = append(ranges, item.Range{Offset: -last})
		}
	}
	return ranges
}

package api

import (
	"context"
	"net/http"
	"strconv"
	"strings"

	"github.com/meshcache/meshcache/internal/model/item"
)

type rangesKey struct{}

// Ranges returns the parts of a body that the request behind ctx selects, or none if it wants all.
// It is a hint, so that a Backend need fetch no more: any part of the body may yet be read.
func Ranges(ctx context.Context) []item.Range {
	ranges, _ := ctx.Value(rangesKey{}).([]item.Range)
	return ranges
}

// withRanges returns r's context, with the hint for Ranges.
func withRanges(r *http.Request) context.Context {
	ranges := parseRanges(r.Header.Get("Range"))
	if r.Method == http.MethodHead {
		ranges = []item.Range{{Length: 1}}
	}
	if ranges == nil {
		return r.Context()
	}
	return context.WithValue(r.Context(), rangesKey{}, ranges)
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

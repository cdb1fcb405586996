package api

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
)

func TestTheBackendIsToldWhatWillBeRead(t *testing.T) {
	for header, want := range map[string][]item.Range{
		"":                    nil,
		"lines=1-2":           nil,
		"bytes=9-3":           nil,
		"bytes=0-0":           {{Length: 1}},
		"bytes=5-, -7 ,2 - 3": {{Offset: 5}, {Offset: -7}, {Offset: 2, Length: 2}},
	} {
		r := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/items/k", nil)
		r.Header.Set("Range", header)
		if got := rangesOf(r); !reflect.DeepEqual(got, want) {
			t.Errorf("%q gave %v", header, got)
		}
	}
}

// Whatever one range http.ServeContent sends, the hint must have named it.
func FuzzRanges(f *testing.F) {
	for _, header := range []string{"bytes=2-5", "bytes=-3", "bytes=90-", "bytes=+1-9999999999999", "bytes=200-,4-4"} {
		f.Add(header)
	}
	f.Fuzz(func(t *testing.T, header string) {
		const size = 100
		w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil)
		r.Header.Set("Range", header)
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(strings.Repeat("x", size)))
		sent := w.Header().Get("Content-Range")
		if w.Code != http.StatusPartialContent || sent == "" || w.Body.Len() == 0 {
			return
		}
		for _, hint := range parseRanges(header) {
			if from, to := hint.Within(size); sent == fmt.Sprintf("bytes %d-%d/%d", from, to-1, size) {
				return
			}
		}
		t.Fatalf("%q selects %s, but the hint is %v", header, sent, parseRanges(header))
	})
}

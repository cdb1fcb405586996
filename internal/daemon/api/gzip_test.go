package api

import (
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/model/item"
)

func gzipped(t testing.TB, text string) string {
	var packed strings.Builder
	w := gzip.NewWriter(&packed)
	_, err := io.WriteString(w, text)
	if err := errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	return packed.String()
}

// bomb unpacks to 65 MiB.
func bomb(t testing.TB) string { return strings.Repeat(gzipped(t, strings.Repeat("\x00", 1<<20)), 65) }

func TestChoiceOfCoding(t *testing.T) {
	for want, values := range map[coding][]string{
		gzipCoding:     {"gzip", "GZIP, br", "x-gzip", "*", "gzip;q=0.1", "identity, gzip", "identity;q=0.2, gzip ; q=0.3", "identity;q=0, *", "gzip;q=high"},
		identityCoding: {"", "identity", "br", "gzip;q=0", "gzip;q=0.000, *", "gzip;q=0.5, identity", "gzip;q=0.5, *", "*;q=0, identity"},
		noCoding:       {"*;q=0", "identity;q=0", "br, identity;q=0", "gzip;q=0, identity;q=0, *"},
	} {
		for _, value := range values {
			if got := chooseCoding(http.Header{"Accept-Encoding": {value}}); got != want {
				t.Errorf("%q: got %d, want %d", value, got, want)
			}
		}
	}
}

func FuzzChoiceOfCoding(f *testing.F) {
	f.Add("gzip;q=NaN, *;q=1e9,,;")
	f.Fuzz(func(t *testing.T, value string) {
		if chooseCoding(http.Header{"Accept-Encoding": {value, "gzip;q=0, identity"}}) != identityCoding {
			t.Errorf("%q outweighs a later line", value)
		}
	})
}

func TestAGzippedTileGoesInTheFormThatIsAccepted(t *testing.T) {
	plain := strings.Repeat("\x1a\x05roads", 30_000)
	packed, store := gzipped(t, plain), &apitest.Store{}
	m, _ := store.Set("1.pbf", "application/octet-stream", []byte(packed))
	s, tag := startAP(t, store), etag(m.Hash)
	for _, c := range []struct{ accept, body, coding, tag string }{
		{"X-None: 1", packed, "gzip", tag},
		{"Accept-Encoding: gzip, br", packed, "gzip", tag},
		{"Accept-Encoding: identity", plain, "", "W/" + tag},
	} {
		vary, label, length := "Vary: Accept-Encoding", "Content-Encoding: "+c.coding, fmt.Sprint("Content-Length: ", len(c.body))
		get := func(headers ...string) answer { return s.do("GET /items/1.pbf", append(headers, c.accept)...) }
		get().want(t, 200, c.body, vary, label, length, "ETag: "+c.tag)
		s.do("HEAD /items/1.pbf", c.accept).want(t, 200, "", vary, label, length, "ETag: "+c.tag)
		get("Range: bytes=-9").want(t, 206, c.body[len(c.body)-9:], vary, label, "Content-Length: 9")
		get("Range: bytes=5-6,0-1").want(t, 200, c.body, label, length)
		get("Range: bytes=999999-").want(t, 416, "", "Content-Encoding: ")
		get(`If-None-Match: "other"`).want(t, 200, c.body, label, length)
		get("If-None-Match: "+c.tag).want(t, 304, "", vary, "ETag: "+c.tag)
		get(`If-Match: "other"`).want(t, 412, "", "Content-Encoding: ")
	}
	// A download that began in one form is not continued in the other.
	s.do("GET /items/1.pbf", "Accept-Encoding: identity", "Range: bytes=9-", "If-Range: "+tag).want(t, 200, plain)
	s.do("GET /items/1.pbf", "Accept-Encoding: *;q=0").want(t, 406, "refuses both", "ETag: ")
}

func TestOnlyTilesAreTakenForGzipEncoded(t *testing.T) {
	packed, store := gzipped(t, "text"), &apitest.Store{}
	s := startAP(t, store)
	for key, c := range map[string]struct{ contentType, body string }{
		"Packages.gz": {"application/gzip", packed},
		"1.pbf.gz":    {"application/x-protobuf", packed},
		"a.pmtiles":   {"application/vnd.pmtiles", packed},
		"blob":        {"application/octet-stream", packed},
		"plain.pbf":   {"application/x-protobuf", "\x1a\x05roads"},
		"empty.mvt":   {"application/x-protobuf", ""},
	} {
		store.Set(key, c.contentType, []byte(c.body))
		for _, accept := range []string{"gzip", "identity"} {
			s.do("GET /items/"+key, "Accept-Encoding: "+accept).want(t, 200, c.body, "Content-Encoding: ", "Vary: ", "ETag: "+etag(item.Sum([]byte(c.body))))
		}
	}
	store.Set("1/2/3", "application/vnd.mapbox-vector-tile", []byte(packed))
	s.do("GET /items/1/2/3").want(t, 200, packed, "Content-Encoding: gzip")
	store.Set("cut.pbf", "", []byte(packed[:12]))
	s.do("GET /items/cut.pbf", "Accept-Encoding: identity").want(t, 200, packed[:12], "Content-Encoding: ")
	store.Set("bomb.pbf", "", []byte(bomb(t)))
	s.do("GET /items/bomb.pbf", "Accept-Encoding: identity").want(t, 406, "64 MiB")
}

func TestAGzippedPutIsStoredUnpacked(t *testing.T) {
	const label = "Content-Encoding: gzip"
	packed, s := gzipped(t, "hello"), startAP(t, &apitest.Store{})
	s.put("k", packed, bearer, label).want(t, 201, "", "ETag: "+helloTag)
	for _, bad := range []string{"", "plain text, and no gzip", packed[:len(packed)-1], packed + "trailing bytes", packed[:len(packed)-8] + "bad sums"} {
		s.put("k", bad, bearer, label).want(t, 400, "valid gzip")
	}
	s.do("GET /items/k", "Accept-Encoding: gzip").want(t, 200, "hello", "Content-Encoding: ")

	lim := defaultLimits
	start(t, Options{Admin: sink{}, Token: token}, lim).put("k", bomb(t), bearer, label).want(t, 413, "100 times")
	lim.body = 1 << 20
	start(t, Options{Admin: sink{}, Token: token}, lim).put("k", bomb(t), bearer, label).want(t, 413, "1 MiB")
}

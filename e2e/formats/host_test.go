package formats

import (
	"bytes"
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

const (
	noCache  = "Cache-Control: no-cache"
	maxStale = "Cache-Control: max-stale"
	ownCopy  = "Cache-Control: only-if-cached, max-stale"
)

// host is a daemon, which the tests know only by its HTTP interface.
type host struct {
	bedtest.Node
	t       *testing.T
	release release
}

// from gives a stopped host a folder of the fixture as its state.
func (h host) from(folder string) host {
	h.t.Helper()
	h.release.unpack(h.t, folder, h.StateDir())
	return h
}

// do sends a request that must succeed.
func (h host) do(method, path string, body []byte, headers ...string) testbed.Answer {
	h.t.Helper()
	a, err := h.Do(bedtest.Context(h.t), method, path, body, headers...)
	must(h.t, err)
	if a.Code >= http.StatusMultipleChoices {
		h.t.Fatalf("%s: %s %.40s: got %v", h.Name(), method, path, a)
	}
	return a
}

func (h host) page(path string) []byte {
	h.t.Helper()
	return h.do(http.MethodGet, path, nil).Body
}

func (h host) token() string {
	return "Authorization: Bearer " + string(bytes.TrimSpace(h.release.read(h.t, "keys/admin.token")))
}

// put writes an item, and returns the version that it got.
func (h host) put(it item) uint64 {
	h.t.Helper()
	a := h.do(http.MethodPut, testbed.ItemPath(it.key), it.body, h.token(), "Content-Type: "+it.contentType)
	return h.version(a)
}

func (h host) version(a testbed.Answer) uint64 {
	h.t.Helper()
	version, err := strconv.ParseUint(a.Header.Get("Meshcache-Version"), 10, 64)
	must(h.t, err)
	return version
}

// want reads an item, and checks all that the answer says of it.
func (h host) want(it item, directive string) testbed.Answer {
	h.t.Helper()
	a := h.Get(it.key, directive)
	if a.Code != http.StatusOK || !bytes.Equal(a.Body, it.body) {
		h.t.Fatalf("%s: %.40q: got %v; want the %d bytes that were written", h.Name(), it.key, a, len(it.body))
	}
	got := row{it.key, h.version(a), len(a.Body), a.Header.Get("Content-Type"), strings.Trim(a.Header.Get("ETag"), `"`)}
	it.version = cmp.Or(it.version, got.Version)
	if got != rowOf(it) {
		h.t.Errorf("%s: got %v; want %v", h.Name(), got, rowOf(it))
	}
	return a
}

// wantRange reads the bytes of an item from one offset up to another.
func (h host) wantRange(it item, from, to int, directive string) {
	h.t.Helper()
	a := h.Get(it.key, directive, fmt.Sprintf("Range: bytes=%d-%d", from, to-1))
	if a.Code != http.StatusPartialContent || !bytes.Equal(a.Body, it.body[from:to]) {
		h.t.Errorf("%s: %q: got %v; want the bytes from %d to %d", h.Name(), it.key, a, from, to)
	}
}

func (h host) wantCode(key, directive string, code int) {
	h.t.Helper()
	if a := h.Get(key, directive); a.Code != code {
		h.t.Errorf("%s: %q: got %v; want %d", h.Name(), key, a, code)
	}
}

// row is an entry of GET /list.
type row struct {
	Key        string
	Version    uint64
	Size       int
	Type, Hash string
}

func rowOf(it item) row { return row{it.key, it.version, len(it.body), it.contentType, it.hash()} }

func (r row) String() string {
	return fmt.Sprintf("%.20q, version %d, %d bytes of %s, %.8s\n", r.Key, r.Version, r.Size, r.Type, r.Hash)
}

// wantOnly wants the host to serve and to list these items, and to list no others.
func (h host) wantOnly(items []item, directive string) {
	h.t.Helper()
	var want []row
	for _, it := range items {
		h.want(it, directive)
		want = append(want, rowOf(it))
	}
	slices.SortFunc(want, func(a, b row) int { return cmp.Compare(a.Key, b.Key) })
	if got := decode[struct{ Items []row }](h.t, h.page("/list")).Items; !slices.Equal(got, want) {
		h.t.Errorf("%s lists\n%v; want\n%v", h.Name(), got, want)
	}
}

// wantDatabase wants a gateway to have these items alone, and to count on from the last of them.
// It writes one more, which it returns.
func (h host) wantDatabase(items []item) item {
	h.t.Helper()
	return h.wantDatabaseAt(items[len(items)-1].version, items)
}

func (h host) wantDatabaseAt(revision uint64, items []item) item {
	h.t.Helper()
	h.wantOnly(items, noCache)
	h.wantCode(deleted, noCache, http.StatusNotFound)
	later := item{"later", revision + 1, text, []byte("written after the upgrade")}
	if got := h.put(later); got != later.version {
		h.t.Errorf("%s gave the next write version %d; want %d", h.Name(), got, later.version)
	}
	return later
}

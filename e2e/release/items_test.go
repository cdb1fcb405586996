package release

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

const (
	noCache = "Cache-Control: no-cache"
	ownCopy = "Cache-Control: only-if-cached, max-stale"
)

// item is what a read of a key must give.
type item struct {
	key         string
	body        []byte
	contentType string
	version     string // as the gateway gave it; empty if it is not known
	absent      bool
}

// noise returns an item whose body depends on its key and size, and does not compress.
func noise(key string, size int) item {
	body := make([]byte, size)
	_, _ = rand.NewChaCha8(sha256.Sum256(fmt.Append(nil, key, size))).Read(body)
	return item{key: key, body: body, contentType: "application/x-noise"}
}

// samples returns items at the edges of the formats.
func samples() []item {
	text := item{key: "text/Föhn 12 °C", body: bytes.Repeat([]byte("line\n"), 9000), contentType: "text/plain; charset=utf-8"}
	twin := text
	twin.key = "text/same body"
	return []item{
		text, twin, noise("empty", 0), noise("byte", 1), noise(strings.Repeat("k", 1024), 3000),
		noise("large", 1200<<10), // several of every store's chunks and segments
	}
}

// tiles returns n small items under "tiles/", and a few more so that their listing has two pages.
func tiles(n int) []item {
	var items []item
	for i := range n {
		items = append(items, noise(fmt.Sprint("tiles/a", i), 100+i))
	}
	for i := 0; ; i++ {
		key := fmt.Sprint("tiles/b", i)
		if sum := sha256.Sum256([]byte(key)); binary.BigEndian.Uint16(sum[:])%512 == 0 {
			return append(items, noise(key, 10), noise("tiles/c", 10))
		}
	}
}

// put writes an item, and returns it with its version.
func (h *host) put(it item) item {
	h.t.Helper()
	written := []int{http.StatusOK, http.StatusCreated}
	a := h.want(written, http.MethodPut, testbed.ItemPath(it.key), it.body, h.mesh.token, "Content-Type: "+it.contentType)
	it.version = a.Header.Get("Meshcache-Version")
	return it
}

func (h *host) putAll(items []item) []item {
	h.t.Helper()
	var written []item
	for _, it := range items {
		written = append(written, h.put(it))
	}
	return written
}

// remove deletes an item, and returns its absence.
func (h *host) remove(it item) item {
	h.t.Helper()
	h.want([]int{http.StatusNoContent}, http.MethodDelete, testbed.ItemPath(it.key), nil, h.mesh.token)
	return item{key: it.key, absent: true}
}

// fill writes the samples, replaces one item and deletes another. It returns what then stands.
func (h *host) fill() []item {
	h.t.Helper()
	h.put(noise("replaced", 5000))
	return append(h.putAll(samples()), h.put(noise("replaced", 6000)), h.remove(h.put(noise("deleted", 100))))
}

// answer reads a key once the mesh has a way to its gateway. A node at rest
// learns only by asking that its route has gone, so the read is the condition
// to wait on. Any answer but "no way just now" is final.
func (h *host) answer(key string, headers ...string) testbed.Answer {
	h.t.Helper()
	var a testbed.Answer
	bedtest.Eventually(h.t, fmt.Sprintf("%v to get an answer about %.40q", h, key), func() bool {
		a = h.Get(key, headers...)
		cause := a.Header.Get("Meshcache-Cause")
		return cause != "no_route" && cause != "timeout"
	})
	return a
}

// read wants a strong read to give each item.
func (h *host) read(items ...item) {
	h.t.Helper()
	for _, it := range items {
		h.check(h.answer(it.key, noCache), it)
	}
}

// awaitChange reads with no directive. That may lag, as far as the scheme allows, but must catch up.
func (h *host) awaitChange(before, after item) {
	h.t.Helper()
	var a testbed.Answer
	bedtest.Eventually(h.t, h.String()+" to see the change", func() bool {
		a = h.answer(after.key)
		return !bytes.Equal(a.Body, before.body)
	})
	h.check(a, after)
}

// holds wants each item from the host's own store.
func (h *host) holds(items ...item) {
	h.t.Helper()
	for _, it := range items {
		a := h.Get(it.key, ownCopy)
		if it.absent && a.Header.Get("Meshcache-Cause") == "not_cached" {
			continue // a node need not vouch for an absence, so long as the body stays gone
		}
		h.check(a, it)
	}
}

func (h *host) check(a testbed.Answer, it item) {
	h.t.Helper()
	if it.absent {
		if a.Code != http.StatusNotFound {
			h.t.Fatalf("%v: %.40q: got %v; want 404", h, it.key, a)
		}
		return
	}
	if a.Code != http.StatusOK || !bytes.Equal(a.Body, it.body) {
		h.t.Fatalf("%v: %.40q: got %v; want the %d bytes that were written", h, it.key, a, len(it.body))
	}
	for name, want := range map[string]string{
		"ETag": fmt.Sprintf(`"%x"`, sha256.Sum256(it.body)), "Content-Type": it.contentType, "Meshcache-Version": it.version,
	} {
		if got := a.Header.Get(name); want != "" && got != want {
			h.t.Fatalf("%v: %.40q: %s is %q; want %q", h, it.key, name, got, want)
		}
	}
}

// pinTiles starts a round of the pin "tiles/", and waits until the host holds its n items.
func (h *host) pinTiles(n int) {
	h.t.Helper()
	h.want([]int{http.StatusAccepted}, http.MethodPut, "/pins?prefix=tiles/", nil)
	h.await("complete its pin", func(s status) bool { return slices.Contains(s.Pins, pin{"tiles/", "complete", n, n}) })
}

// change creates, replaces and deletes an item, and wants each reader to see every step.
func change(writer *host, key string, readers ...*host) {
	writer.t.Helper()
	seen := func(it item) item {
		writer.t.Helper()
		for _, r := range readers {
			r.read(it)
		}
		return it
	}
	seen(writer.put(noise(key, 200<<10))) // more than is pushed unasked, or fits a block of the backhaul
	seen(writer.remove(seen(writer.put(noise(key, 2000)))))
}

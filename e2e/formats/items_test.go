package formats

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// This file says what the fixtures hold. They are frozen, so it may only be added to.

// An item is what a read of its key must give.
type item struct {
	key         string
	version     uint64 // in the embedded database; 0 where any will do
	contentType string
	body        []byte
}

func (it item) hash() string { return fmt.Sprintf("%x", sha256.Sum256(it.body)) }

// noise returns bytes that do not compress.
func noise(seed string, size int) []byte {
	body := make([]byte, size)
	_, _ = rand.NewChaCha8(sha256.Sum256([]byte(seed))).Read(body)
	return body
}

// sparse returns zeros that compress to nearly nothing. Marks among them show a part that is out of place.
func sparse(seed string, size, marks int) []byte {
	body := make([]byte, size)
	for i := range marks {
		copy(body[size/marks*i:], fmt.Sprint(seed, " ", i))
	}
	return body
}

const (
	binary = "application/octet-stream"
	png    = "image/png"
	text   = "text/plain; charset=utf-8"
)

var lines = bytes.Repeat([]byte("line\n"), 9000)

// samples are in every database and cache. Three writes came before them: "replaced" and "deleted" were put, and
// "deleted" was deleted.
var samples = []item{
	{"replaced", 4, text, []byte("the second version")},
	{"noise", 5, binary, noise("noise", 3000)},
	{"text/Föhn 12 °C", 6, text, lines},
	{"text/same body", 7, "text/csv", lines},
	{"empty", 8, text, nil},
	{strings.Repeat("k", 1024), 9, binary, []byte{0}},
	{"blocks", 10, binary, sparse("blocks", 600<<10, 40)}, // several of each store's blocks
}

const deleted = "deleted"

// pinned are the items under the pin "tiles/". The second key's hash ends a page of the listing.
var pinned = []item{
	{"tiles/a", 11, png, noise("a", 100)},
	{"tiles/b295", 12, png, noise("b", 200)},
	{"tiles/c", 13, png, sparse("c", 100<<10, 10)},
}

// The rest came with the second release.
var (
	area = []item{
		{"map/1/1/0.png", 14, png, noise("1", 110)},
		{"map/2/2/1.png", 15, png, noise("2", 120)},
		{"map/3/4/2.png", 16, png, noise("3", 130)},
	}
	trees = []item{
		// Not all chunks compress.
		{"mixed", 17, binary, append(noise("mixed", 36<<10), sparse("mixed", 100<<10, 10)...)},
		// Manifests of manifests.
		{"tall", 18, binary, sparse("tall", 5<<20, 20)},
	}
	// The node has read only the range of partial from heldFrom to heldTo.
	partial = item{"partial", 19, binary, sparse("partial", 2<<20, 100)}
)

const heldFrom, heldTo = 1_000_000, 1_100_000

// cached returns the items that the release's node holds whole.
func (r release) cached() []item {
	if r == first {
		return slices.Concat(samples, pinned)
	}
	return slices.Concat(samples, pinned, area, trees)
}

// stored returns the items of the release's embedded database, oldest first.
func (r release) stored() []item {
	if r == first {
		return r.cached()
	}
	return append(r.cached(), partial)
}

// hugeItem makes a database format 2, and has its tree saved.
func hugeItem() item { return item{"huge", 1, binary, sparse("huge", 64<<20+1, 16)} }

// largeFile has its digest saved, when it comes from a folder.
func largeFile() item { return item{"large.png", 0, png, sparse("large", 8<<20+1, 16)} }

// page is what an upstream site served.
var page = item{"page", 1, "text/html", sparse("page", 100<<10, 10)}

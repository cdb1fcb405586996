package dir

import (
	"math/rand/v2"
	"os"
	"testing"
)

// BenchmarkScatteredReads opens a large file for each read of 128 KiB, as the AP does for ranges.
func BenchmarkScatteredReads(b *testing.B) {
	const size = 256 << 20
	r, buf := newRig(b), make([]byte, 128<<10)
	r.put("k", "")
	must(b, os.Truncate(r.at("k"), size))
	m, err := r.Stat(b.Context(), "k")
	must(b, err)
	for b.Loop() {
		body, err := r.Open(b.Context(), "k", m.Hash)
		must(b, err)
		_, err = body.ReadAt(buf, rand.Int64N(size-int64(len(buf))))
		must(b, err)
		must(b, body.Close())
	}
}

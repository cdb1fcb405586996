package api

import (
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"github.com/meshcache/meshcache/internal/model/item"
)

// A gzipped upload may unpack to freeUnpacked bytes, or to maxExpansion times what has
// arrived if that is more. So a few megabytes cannot fill the database's disk.
const (
	freeUnpacked = 64 << 20
	maxExpansion = 100
)

// gzipUpload gives the plain bytes of a body that is sent with Content-Encoding: gzip.
type gzipUpload struct {
	packed   *upload
	limit    int64
	plain    *gzip.Reader
	unpacked int64
	err      error
}

func (g *gzipUpload) Read(p []byte) (n int, err error) {
	if g.err == nil && g.plain == nil {
		g.plain, g.err = gzip.NewReader(g.packed)
		if errors.Is(g.err, io.EOF) { // no bytes at all are not a gzip stream
			g.err = io.ErrUnexpectedEOF
		}
	}
	if g.err == nil {
		n, g.err = g.plain.Read(p)
		g.unpacked += int64(n)
	}
	switch {
	case g.unpacked > g.limit:
		g.err = item.TooLargeError(g.limit)
	case g.unpacked > max(freeUnpacked, maxExpansion*g.packed.received):
		g.err = fmt.Errorf("unpacked, %w and than %d times its gzip; send it without Content-Encoding", item.TooLargeError(freeUnpacked), maxExpansion)
	}
	return n, g.err
}

// isMalformed reports whether the bytes that came are at fault.
func (g *gzipUpload) isMalformed() bool {
	arrived := g.packed.err == nil || errors.Is(g.packed.err, io.EOF)
	return arrived && g.err != nil && !errors.Is(g.err, io.EOF) && !errors.Is(g.err, item.ErrTooLarge)
}

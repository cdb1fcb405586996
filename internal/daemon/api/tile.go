package api

import (
	"bufio"
	"compress/gzip"
	"errors"
	"io"
	"net/http"
	"path"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/mediatype"
)

// Tile tools write vector tiles gzipped, and expect the server to label them so.
const (
	// gzipMagic cannot start a protocol buffer: its first byte would have the wire type 7.
	gzipMagic = "\x1f\x8b\x08"
	// maxTile keeps archives such as .osm.pbf from being looked into.
	maxTile         = 16 << 20
	maxUnpackedTile = 64 << 20
)

var tileTypes = []string{"application/vnd.mapbox-vector-tile", "application/x-protobuf", "application/protobuf"}

// mayBeGzippedTile judges by the name, and then by the type.
func mayBeGzippedTile(key, contentType string, size int64) bool {
	if size < int64(len(gzipMagic)) || size > maxTile {
		return false
	}
	key, _, _ = strings.Cut(key, "?")
	switch strings.ToLower(path.Ext(key)) {
	case ".pbf", ".mvt":
		return true
	case ".gz", ".tgz", ".pmtiles":
		return false
	}
	return slices.Contains(tileTypes, mediatype.Essence(contentType))
}

// sendTile sends a gzipped tile in a form that the client accepts, and any other as it is.
func (h *handler) sendTile(w http.ResponseWriter, r *http.Request, body io.ReaderAt, size int64) {
	var start [len(gzipMagic)]byte
	if n, err := body.ReadAt(start[:], 0); n < len(start) {
		h.failRead(w, r, err)
		return
	}
	if string(start[:]) != gzipMagic {
		h.sendBytes(w, r, body, size)
		return
	}
	w.Header().Add("Vary", "Accept-Encoding")
	// Several ranges cannot carry one Content-Encoding, and each might unpack the tile again.
	if strings.Contains(r.Header.Get("Range"), ",") {
		r = r.Clone(r.Context())
		r.Header.Del("Range")
	}
	switch chooseCoding(r.Header) {
	case gzipCoding:
		h.sendPacked(w, r, body, size)
	case identityCoding:
		h.sendUnpacked(w, r, body, size)
	case noCoding:
		h.refuseCoding(w, r, "this item can be had only as gzip or identity, and Accept-Encoding refuses both")
	}
}

func (h *handler) sendPacked(w http.ResponseWriter, r *http.Request, body io.ReaderAt, size int64) {
	if isRangeOrConditional(r.Header) {
		w = gzipLabeller{w}
	} else {
		w.Header().Set("Content-Encoding", "gzip")
	}
	h.sendBytes(w, r, body, size)
}

// gzipLabeller adds Content-Encoding late, and only to an answer that has the body.
// http.ServeContent would leave out Content-Length if it saw the header.
type gzipLabeller struct{ http.ResponseWriter }

func (w gzipLabeller) WriteHeader(code int) {
	if code == http.StatusOK || code == http.StatusPartialContent {
		w.Header().Set("Content-Encoding", "gzip")
	}
	w.ResponseWriter.WriteHeader(code)
}

// sendUnpacked unpacks twice, first to learn the size, so that the tile is never in memory.
func (h *handler) sendUnpacked(w http.ResponseWriter, r *http.Request, body io.ReaderAt, size int64) {
	stored := &guardedReader{body: body}
	plain := &unpacker{packed: stored, size: size}
	plainSize, err := plain.measure(maxUnpackedTile)
	switch {
	case stored.err != nil:
		h.failRead(w, r, stored.err)
	case errors.Is(err, item.ErrTooLarge):
		h.refuseCoding(w, r, "unpacked, "+err.Error()+"; ask with Accept-Encoding: gzip")
	case err != nil: // it only starts like gzip
		h.sendBytes(w, r, body, size)
	default:
		// The tag is the hash of the stored bytes, so for these it can only be weak.
		w.Header().Set("Etag", "W/"+w.Header().Get("Etag"))
		h.sendBytes(w, r, plain, plainSize)
	}
}

func (h *handler) refuseCoding(w http.ResponseWriter, r *http.Request, cause string) {
	h.resetHeader(w, r)
	refuse(w, http.StatusNotAcceptable, cause)
}

// unpacker reads a gzipped body as its plain bytes. Going backwards starts it again.
// It is not safe for concurrent use.
type unpacker struct {
	packed io.ReaderAt
	size   int64
	plain  *gzip.Reader
	at     int64
}

func (u *unpacker) rewind() (err error) {
	u.at = 0
	u.plain, err = gzip.NewReader(bufio.NewReaderSize(io.NewSectionReader(u.packed, 0, u.size), pieceSize))
	return err
}

func (u *unpacker) measure(limit int64) (size int64, err error) {
	if err := u.rewind(); err != nil {
		return 0, err
	}
	u.at, err = io.Copy(io.Discard, io.LimitReader(u.plain, limit+1))
	if u.at > limit {
		return 0, item.TooLargeError(limit)
	}
	return u.at, err
}

func (u *unpacker) ReadAt(p []byte, off int64) (int, error) {
	if u.plain == nil || off < u.at {
		if err := u.rewind(); err != nil {
			return 0, err
		}
	}
	skipped, err := io.CopyN(io.Discard, u.plain, off-u.at)
	u.at += skipped
	if err != nil {
		return 0, err
	}
	n, err := io.ReadFull(u.plain, p)
	u.at += int64(n)
	return n, err
}

package store

import (
	"encoding/binary"
	"io"
	"slices"
)

// pageReader reads a bbolt file without trusting it. Where bbolt would panic or loop, it skips a page and goes on.
type pageReader struct {
	file io.ReaderAt
	seen []bool // by page
}

// bbolt's layout. Its integers are in the machine's order.
const (
	branchPage, leafPage = 1, 2
	bucketHeader         = 16 // the root page, or 0 if a leaf follows here; and a sequence number
	metaRoot, metaTx     = 32, 64
	maxTreeDepth         = 16
)

var native = binary.NativeEndian

func newPageReader(file io.ReaderAt, size int64) *pageReader {
	return &pageReader{file, make([]bool, size/pageSize)}
}

// visitor is shown an entry of a bucket, whose bytes it may keep. An error ends the walk.
type visitor func(key, value []byte) error

// buckets returns the buckets by name, as of the latest commit whose list of them can be read.
func (r *pageReader) buckets() map[string][]byte {
	var metas [][]byte
	for i := range int64(2) {
		page := make([]byte, pageSize)
		if _, err := r.file.ReadAt(page, i*pageSize); err == nil && validMeta(page) {
			metas = append(metas, page)
		}
	}
	if len(metas) == 2 && native.Uint64(metas[0][metaTx:]) < native.Uint64(metas[1][metaTx:]) {
		slices.Reverse(metas)
	}
	for _, meta := range metas {
		found := map[string][]byte{}
		_ = r.walkPage(native.Uint64(meta[metaRoot:]), 0, func(name, bucket []byte) error {
			found[string(name)] = bucket
			return nil
		})
		if found[string(metaBucket)] != nil {
			return found
		}
	}
	return nil
}

// walk visits what can be read of a bucket, in order.
func (r *pageReader) walk(bucket []byte, visit visitor) error {
	switch {
	case len(bucket) < bucketHeader:
		return nil
	case native.Uint64(bucket) == 0:
		return r.walkEntries(bucket[bucketHeader:], 0, visit)
	}
	return r.walkPage(native.Uint64(bucket), 0, visit)
}

func (r *pageReader) walkPage(id uint64, depth int, visit visitor) error {
	if id >= uint64(len(r.seen)) || r.seen[id] || depth > maxTreeDepth {
		return nil
	}
	r.seen[id] = true
	page := make([]byte, pageSize)
	if n, _ := r.file.ReadAt(page, int64(id)*pageSize); n < pageSize || native.Uint64(page) != id {
		return nil
	}
	return r.walkEntries(page, depth, visit)
}

func (r *pageReader) walkEntries(page []byte, depth int, visit visitor) (err error) {
	if len(page) < boltHeader {
		return nil
	}
	flags, count := native.Uint16(page[8:]), int(native.Uint16(page[10:]))
	for i := 0; i < min(count, len(page)/boltHeader-1) && err == nil; i++ {
		entry := page[(i+1)*boltHeader:]
		switch flags {
		case branchPage:
			err = r.walkPage(native.Uint64(entry[8:]), depth+1, visit)
		case leafPage:
			key := uint64(native.Uint32(entry[4:]))
			value := key + uint64(native.Uint32(entry[8:]))
			if end := value + uint64(native.Uint32(entry[12:])); end <= uint64(len(entry)) {
				err = visit(entry[key:value], entry[value:end])
			}
		}
	}
	return err
}

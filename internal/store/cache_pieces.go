package store

import (
	"bytes"
	"fmt"
	"math"
	"slices"

	bolt "go.etcd.io/bbolt"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/item"
)

// bbolt never splits a leaf of four entries or fewer, and a leaf larger than a page needs adjacent free pages,
// which churn does not leave. So the cache cuts everything into pieces of a quarter page. Any free page then
// suits any leaf, and the file grows only when every page below its end is in use.
//
// bbolt splits a leaf of five into two and three, so data that trickles in would leave its pages half empty.
// So the blocks bucket takes only four pieces at a time, which fill a leaf. The rest waits among the scraps.
const (
	boltHeader = 16 // of a page, and of an entry
	entrySize  = (pageSize - boltHeader - 1) / 4
	entryExtra = boltHeader + chunkKeySize + sumSize
	pieceLen   = entrySize - entryExtra
	blockLen   = 4 * pieceLen
)

var errBadPiece = fmt.Errorf("%w: a piece of a record is missing or fails its checksum", item.ErrDamaged)

// pieceKey is a record and a position. A piece of data goes by the offset of its end, so a seek finds the one
// that covers an offset. A piece of a note goes by its index and the number of pieces.
type pieceKey [chunkKeySize]byte

func (k *pieceKey) set(r cache.Record, position int) []byte {
	be.PutUint64(k[:], uint64(r))
	be.PutUint32(k[8:], uint32(position))
	return k[:]
}

func notePosition(index, count int) int { return index<<16 | count }

func recordOf(key []byte) cache.Record { return cache.Record(idOf(key)) }

func belongs(key []byte, r cache.Record) bool { return len(key) == chunkKeySize && recordOf(key) == r }

// dataPiece returns what an entry of the blocks or the scraps holds, unchecked.
func dataPiece(key, value []byte) extent {
	data := value[:min(max(len(value)-sumSize, 0), pieceLen)]
	return extent{int(be.Uint32(key[8:])) - len(data), data}
}

// isPiece reports whether an entry has the shape of one.
func isPiece(key, value []byte) bool {
	return len(key) == chunkKeySize && len(value) >= sumSize && len(value) <= pieceLen+sumSize
}

func intact(key, value []byte) bool {
	if len(value) > pieceLen+sumSize {
		return false
	}
	_, ok := stripChecksum(key, value)
	return ok
}

// readNote returns the note that starts at the cursor's entry, and moves on to the next record's first.
func readNote(cur *bolt.Cursor, key, value []byte) (note []byte, ok bool, nextKey, nextValue []byte) {
	r, count, index := recordOf(key), 0, 0
	for ok = true; key != nil && recordOf(key) == r; key, value = cur.Next() {
		ok = ok && len(key) == chunkKeySize && intact(key, value) && int(be.Uint16(key[8:])) == index
		if ok {
			note, count = append(note, value[:len(value)-sumSize]...), int(be.Uint16(key[10:]))
		}
		index++
	}
	return note, ok && index == count, key, value
}

func hasNote(tx *bolt.Tx, r cache.Record) bool {
	key, _ := tx.Bucket(notesBucket).Cursor().Seek(blobID(r).key())
	return belongs(key, r)
}

// editor changes the records in a write transaction.
type editor struct {
	tx                    *bolt.Tx
	notes, blocks, scraps *bolt.Bucket
	pieces                int // put or deleted so far
	key                   pieceKey
	slabs                 []*[128 << 10]byte // bbolt needs the values until the transaction ends
	free                  []byte             // of the last slab
}

func (e *editor) begin(tx *bolt.Tx) {
	e.tx = tx
	e.notes = packedBucket(tx, notesBucket)
	e.blocks = packedBucket(tx, blocksBucket)
	e.scraps = packedBucket(tx, scrapsBucket)
}

func (e *editor) release() {
	for _, slab := range e.slabs {
		buffers.Put(slab)
	}
}

func (e *editor) drop(r cache.Record) error { return e.delete(r, e.notes, e.blocks, e.scraps) }

func (e *editor) delete(r cache.Record, from ...*bolt.Bucket) error {
	for _, b := range from {
		n, err := deleteChunks(b, blobID(r), math.MaxInt)
		if err != nil {
			return err
		}
		e.pieces += n
	}
	return nil
}

func (e *editor) keep(r cache.Record, k *kept) error {
	stale := []*bolt.Bucket{e.notes}
	if !hasNote(e.tx, r) {
		// Damage may have taken the note of an earlier record with this number, and left its data.
		stale = []*bolt.Bucket{e.blocks, e.scraps}
	}
	if err := e.delete(r, stale...); err != nil {
		return err
	}
	note, count := source{k.note}, max((len(k.note)+pieceLen-1)/pieceLen, 1)
	for i := range count {
		n := min(len(k.note)-i*pieceLen, pieceLen)
		if err := e.put(e.notes, r, notePosition(i, count), &note, n); err != nil {
			return err
		}
	}
	for writes := slices.SortedFunc(slices.Values(k.writes), byOffset); len(writes) > 0; {
		var run source
		from, to := writes[0].offset, writes[0].offset
		for ; len(writes) > 0 && writes[0].offset == to; writes = writes[1:] {
			run, to = append(run, writes[0].data), writes[0].end()
		}
		if err := e.putRun(r, from, to, run); err != nil {
			return err
		}
	}
	return nil
}

// putRun stores the data between two offsets, joined with the scraps that it touches in its first and last blocks.
func (e *editor) putRun(r cache.Record, from, to int, run source) error {
	for from%blockLen != 0 {
		scrap, ok := e.takeScrap(r, from, func(s extent) bool { return s.end() == from })
		if !ok {
			break
		}
		run, from = slices.Insert(run, 0, scrap.data), scrap.offset
	}
	for to%blockLen != 0 {
		scrap, ok := e.takeScrap(r, to+1, func(s extent) bool { return s.offset == to })
		if !ok {
			break
		}
		run, to = append(run, scrap.data), scrap.end()
	}
	for at := from; at < to; {
		bucket, block := e.scraps, at-at%blockLen
		if from <= block && block+blockLen <= to {
			bucket = e.blocks
		}
		end := min(at+pieceLen, block+blockLen, to)
		if err := e.put(bucket, r, end, &run, end-at); err != nil {
			return err
		}
		at = end
	}
	return nil
}

// takeScrap removes the first scrap that ends at an offset or later, if it is intact and wanted.
func (e *editor) takeScrap(r cache.Record, end int, wanted func(extent) bool) (extent, bool) {
	cur := e.scraps.Cursor()
	key, value := cur.Seek(e.key.set(r, end))
	if !belongs(key, r) || !wanted(dataPiece(key, value)) || !intact(key, value) {
		return extent{}, false
	}
	scrap := dataPiece(key, bytes.Clone(value))
	return scrap, cur.Delete() == nil
}

// put stores the next n bytes of from as a piece.
func (e *editor) put(b *bolt.Bucket, r cache.Record, position int, from *source, n int) error {
	if len(e.free) < n+sumSize {
		slab := buffers.Get().(*[128 << 10]byte)
		e.slabs, e.free = append(e.slabs, slab), slab[:]
	}
	key, value := e.key.set(r, position), e.free[:n+sumSize]
	e.free = e.free[len(value):]
	from.take(value[:n])
	be.PutUint32(value[n:], checksum(key, value[:n]))
	e.pieces++
	return b.Put(key, value)
}

// source is slices of bytes, end to end.
type source [][]byte

func (s *source) take(p []byte) {
	for len(p) > 0 {
		n := copy(p, (*s)[0])
		p, (*s)[0] = p[n:], (*s)[0][n:]
		if len((*s)[0]) == 0 {
			*s = (*s)[1:]
		}
	}
}

const maxReadAhead = 256 << 10

// readData fills p from the file's data of a record.
func readData(tx *bolt.Tx, r cache.Record, offset int, p []byte) error {
	var want pieceKey
	var cur *bolt.Cursor
	var key, value []byte
	covered := func() bool {
		return belongs(key, r) && dataPiece(key, value).offset <= offset && offset < dataPiece(key, value).end()
	}
	for ahead := 0; len(p) > 0; {
		if cur != nil {
			key, value = cur.Next()
		}
		for _, name := range [...][]byte{blocksBucket, scrapsBucket} {
			if !covered() {
				cur = tx.Bucket(name).Cursor()
				key, value = cur.Seek(want.set(r, offset+1))
			}
		}
		if !covered() && !hasNote(tx, r) {
			return item.ErrGone
		}
		if !covered() || !intact(key, value) {
			return errBadPiece
		}
		piece := dataPiece(key, value)
		if offset >= ahead && len(p) > blockLen {
			ahead = offset + min(len(p), maxReadAhead)
			readAhead(value, ahead-offset)
		}
		n := copy(p, piece.data[offset-piece.offset:])
		p, offset = p[n:], offset+n
	}
	return nil
}

// checkData checks each piece of a record's data, and shows it to visit.
func checkData(tx *bolt.Tx, r cache.Record, visit func(extent)) error {
	ahead := blockLen
	for _, name := range [][]byte{blocksBucket, scrapsBucket} {
		cur := tx.Bucket(name).Cursor()
		for key, value := cur.Seek(blobID(r).key()); belongs(key, r); key, value = cur.Next() {
			if !intact(key, value) {
				return errBadPiece
			}
			piece := dataPiece(key, value)
			if piece.offset >= ahead {
				ahead = piece.offset + maxReadAhead
				readAhead(value, maxReadAhead)
			}
			visit(piece)
		}
	}
	return nil
}

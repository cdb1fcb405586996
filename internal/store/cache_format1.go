package store

import (
	"bytes"

	bolt "go.etcd.io/bbolt"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

var (
	recordsBucket  = []byte("records")
	format1Buckets = [][]byte{metaBucket, recordsBucket, chunksBucket}
)

// inFormat1 is also true of a file whose migration has begun.
func inFormat1(tx *bolt.Tx) bool { return tx.Bucket(recordsBucket) != nil }

// oldRecord is a record of format 1: the state, an entry, a chunk or a manifest.
type oldRecord struct {
	seq       uint64 // rose with every change
	body      blob   // its ID is 0 if there is none
	key, note []byte
}

const (
	oldStateID    = 0
	oldHeader     = 8 + 8 + 8 + len(item.Hash{}) + 2 + 2
	oldMaxBody    = 64 << 20
	oldPartKeys   = "\x00\xff" // and then the part's hash
	oldPartHeader = 1 + 8 + 4  // of its note: the kind, the last use and the size
	oldEntryUse   = 35         // where an entry's note has its last use
)

func parseOldRecord(b []byte) (r oldRecord, ok bool) {
	if len(b) < oldHeader {
		return r, false
	}
	keyLen, noteLen, rest := int(be.Uint16(b[56:])), int(be.Uint16(b[58:])), b[oldHeader:]
	if len(rest) != keyLen+noteLen || be.Uint64(b[16:]) > oldMaxBody {
		return r, false
	}
	body := blob{blobID(be.Uint64(b[8:])), int64(be.Uint64(b[16:])), item.Hash(b[24:56])}
	return oldRecord{seq: be.Uint64(b), body: body, key: rest[:keyLen], note: rest[keyLen:]}, true
}

func (r oldRecord) isPart() bool {
	return len(r.key) == len(oldPartKeys)+len(item.Hash{}) && bytes.HasPrefix(r.key, []byte(oldPartKeys))
}

// manifest returns nil unless r is one.
func (r oldRecord) manifest() *chunk.Manifest {
	if !r.isPart() || len(r.note) <= oldPartHeader {
		return nil
	}
	m, err := chunk.ParseManifest(r.note[oldPartHeader:])
	if err != nil {
		return nil
	}
	return m
}

// used returns the number of the last use of a manifest, or of an entry whose note can be parsed.
func (r oldRecord) used() uint64 {
	if r.isPart() {
		return be.Uint64(r.note[1:])
	}
	return be.Uint64(r.note[oldEntryUse:])
}

// readOldRecord returns the first record from an ID on, if it is intact. If there is none at all, more is false.
func readOldRecord(tx *bolt.Tx, from blobID) (id blobID, r oldRecord, ok, more bool) {
	cur := tx.Bucket(recordsBucket).Cursor()
	key, value := cur.Seek(from.key())
	id, ok, more = idOf(key), true, key != nil
	var data []byte
	for ; key != nil && idOf(key) == id; key, value = cur.Next() {
		ok = ok && intact(key, value)
		if ok {
			data = append(data, value[:len(value)-sumSize]...)
		}
	}
	r, parsed := parseOldRecord(data)
	return id, r, ok && parsed, more
}

// readOldBody fills p with a body's bytes from an offset on.
func readOldBody(tx *bolt.Tx, body blob, offset int64, p []byte) error {
	if offset+int64(len(p)) > body.size {
		return item.ErrDamaged
	}
	return body.read(tx, pieceLen, p, offset)
}

// deleteOldBody deletes what is left of a body, up to its size.
func deleteOldBody(chunks *bolt.Bucket, body blob) error {
	for i := (body.size+pieceLen-1)/pieceLen - 1; i >= 0 && chunks.Get(body.id.chunkKey(i)) != nil; i-- {
		if err := chunks.Delete(body.id.chunkKey(i)); err != nil {
			return err
		}
	}
	return nil
}

package store

import (
	"bytes"

	"github.com/meshcache/meshcache/internal/model/item"
)

// Record is what the cache remembers about one key.
type Record struct {
	Key     string
	Hash    item.Hash
	Size    int64
	HasBody bool   // false for a remembered absence
	Note    []byte // opaque to the store; at most MaxNote bytes
}

// storedRecord is a Record as the file holds it.
type storedRecord struct {
	Record
	id   blobID // of its own chunks, in the records bucket
	body blobID // 0 if it has none
	seq  uint64 // rises with every Keep
}

const recordHeader = 8 + 8 + 8 + len(item.Hash{}) + 2 + 2

func (r storedRecord) encode() []byte {
	b := make([]byte, 0, recordHeader+len(r.Key)+len(r.Note))
	b = be.AppendUint64(b, r.seq)
	b = be.AppendUint64(b, uint64(r.body))
	b = be.AppendUint64(b, uint64(r.Size))
	b = append(b, r.Hash[:]...)
	b = be.AppendUint16(b, uint16(len(r.Key)))
	b = be.AppendUint16(b, uint16(len(r.Note)))
	return append(append(b, r.Key...), r.Note...)
}

func decodeRecord(b []byte) (r storedRecord, ok bool) {
	if len(b) < recordHeader {
		return r, false
	}
	keyLen, noteLen, rest := int(be.Uint16(b[56:])), int(be.Uint16(b[58:])), b[recordHeader:]
	if len(rest) != keyLen+noteLen || be.Uint64(b[16:]) > item.MaxWhole {
		return r, false
	}
	r.seq = be.Uint64(b)
	r.body = blobID(be.Uint64(b[8:]))
	r.Size = int64(be.Uint64(b[16:]))
	r.Hash = item.Hash(b[24:56])
	r.HasBody = r.body != 0
	r.Key = string(rest[:keyLen])
	if noteLen > 0 {
		r.Note = bytes.Clone(rest[keyLen:])
	}
	return r, true
}

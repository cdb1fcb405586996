package store

import (
	"fmt"

	bolt "go.etcd.io/bbolt"

	"github.com/meshcache/meshcache/internal/model/item"
)

// databaseChunk makes two chunks, the usual leaf, fill eight pages exactly.
const databaseChunk = (8*pageSize-boltHeader)/2 - entryExtra

// largeItemsFormat marks a database that has held an item past item.MaxWhole. Its layout is that of
// format 1, but a release that knows only format 1 would take such an item's row for damage.
const largeItemsFormat = 2

func markLargeItems(tx *bolt.Tx) error {
	return put(tx.Bucket(metaBucket), formatKey, append(be.AppendUint32(nil, largeItemsFormat), databaseKind...))
}

// row is the current version of an item.
type row struct {
	item.Meta
	body blobID // 0 if it is empty
}

const rowHeader = 8 + 8 + 8 + len(item.Hash{})

func (r row) blob() blob { return blob{r.body, r.Size, r.Hash} }

func (r row) encode() []byte {
	b := be.AppendUint64(make([]byte, 0, rowHeader+len(r.Type)), r.Version)
	b = be.AppendUint64(b, uint64(r.body))
	b = be.AppendUint64(b, uint64(r.Size))
	return append(append(b, r.Hash[:]...), r.Type...)
}

func decodeRow(key, value []byte) (row, error) {
	b, ok := stripChecksum(key, value)
	if !ok || len(b) < rowHeader || be.Uint64(b[16:]) > item.MaxBody {
		return row{}, fmt.Errorf("%w: the record of %.100q fails its checksum", ErrDamagedFile, key)
	}
	return row{
		body: blobID(be.Uint64(b[8:])),
		Meta: item.Meta{
			Key: string(key), Version: be.Uint64(b), Size: int64(be.Uint64(b[16:])),
			Hash: item.Hash(b[24:rowHeader]), Type: string(b[rowHeader:]),
		},
	}, nil
}

// getRow returns the row of key, or its absence at the current revision.
func getRow(tx *bolt.Tx, key string) (row, error) {
	k := []byte(key)
	if v := tx.Bucket(itemsBucket).Get(k); v != nil {
		return decodeRow(k, v)
	}
	t, err := loadTotals(tx)
	return row{Meta: item.Meta{Key: key, Version: t.revision, Absent: true}}, err
}

// totals changes with every put and delete.
type totals struct {
	revision     uint64
	items, bytes int64
}

func loadTotals(tx *bolt.Tx) (totals, error) {
	b, ok := stripChecksum(totalsKey, tx.Bucket(metaBucket).Get(totalsKey))
	if !ok || len(b) != 24 {
		return totals{}, fmt.Errorf("%w: the totals fail their checksum", ErrDamagedFile)
	}
	return totals{be.Uint64(b), int64(be.Uint64(b[8:])), int64(be.Uint64(b[16:]))}, nil
}

func (t totals) save(tx *bolt.Tx) error {
	b := be.AppendUint64(nil, t.revision)
	b = be.AppendUint64(b, uint64(t.items))
	return put(tx.Bucket(metaBucket), totalsKey, be.AppendUint64(b, uint64(t.bytes)))
}

// looseBlobs lists the bodies that no row refers to.
func looseBlobs(tx *bolt.Tx) (ids []blobID, err error) {
	err = tx.Bucket(looseBucket).ForEach(func(k, v []byte) error {
		// A flipped bit here could name a live body, and have it deleted.
		if _, ok := stripChecksum(k, v); !ok {
			return fmt.Errorf("%w: the list of loose bodies fails its checksum", ErrDamagedFile)
		}
		ids = append(ids, idOf(k))
		return nil
	})
	return ids, err
}

// checkItems finds what bbolt's own check cannot: a corrupt row, or a missing one, whose item the
// AP would then sign as absent.
func checkItems(tx *bolt.Tx) error {
	want, err := loadTotals(tx)
	if err != nil {
		return err
	}
	if _, err := looseBlobs(tx); err != nil {
		return err
	}
	if _, err := loadLineage(tx); err != nil {
		return err
	}
	got := totals{revision: want.revision}
	err = tx.Bucket(itemsBucket).ForEach(func(k, v []byte) error {
		r, err := decodeRow(k, v)
		got.items, got.bytes = got.items+1, got.bytes+r.Size
		return err
	})
	if err == nil && got != want {
		err = fmt.Errorf("it holds %d items of %d bytes, and should hold %d of %d",
			got.items, got.bytes, want.items, want.bytes)
	}
	return err
}

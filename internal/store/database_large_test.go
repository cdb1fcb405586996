package store

import (
	"slices"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/meshcache/meshcache/internal/model/item"
)

func TestALargeItemRaisesTheFormat(t *testing.T) {
	dir := t.TempDir()
	d, err := OpenDatabase(dir, quiet)
	must(t, err)
	for size, want := range []uint32{databaseFormat, largeItemsFormat} {
		// The row alone decides, so the body has only its first chunk.
		r := row{Meta: item.Meta{Key: "k", Size: item.MaxWhole + int64(size)}, body: blobID(d.lastID.Add(1))}
		var got uint32
		must(t, d.commit(t.Context(), 0, func(tx *bolt.Tx) error {
			old, err := getRow(tx, r.Key)
			if err == nil {
				err = putChunks(tx.Bucket(chunksBucket), r.body, databaseChunk, 0, make([]byte, databaseChunk))
			}
			if err == nil {
				err = d.replace(tx, old, &r, nil)
			}
			got, _ = databaseKind.version(tx)
			return err
		}))
		if got != want {
			t.Errorf("with an item of %d bytes the format is %d", r.Size, got)
		}
	}
	must(t, d.Close())

	body, err := openDatabase(t, dir).Open(t.Context(), "k", item.Hash{})
	must(t, err)
	defer body.Close()
	must(t, body.Verify())
	_, err = body.ReadAt(make([]byte, 1), item.MaxWhole)
	wantErr(t, err, item.ErrDamaged)
}

func TestLargeBodiesGetTheirGraceToo(t *testing.T) {
	r, start := newReplacedBodies(), time.Now()
	for i := range 3 {
		r.add(blob{id: blobID(i), size: item.MaxBody}, start.Add(time.Duration(i)))
	}
	if due := r.due(start); r.overLimit() || due != nil {
		t.Errorf("due at once: %v", due)
	}
	r.add(blob{id: 3, size: item.MaxBody}, start.Add(3))
	if due := r.due(start); !slices.Equal(due, []blobID{0}) {
		t.Errorf("due when crowded: %v", due)
	}
}

package store

import (
	"bytes"
	"slices"

	bolt "go.etcd.io/bbolt"
)

// copyNewest fills a new file with the most recently kept records that fit the
// budget. A bbolt file never shrinks, so a lower limit takes a copy.
func (c *Cache) copyNewest(to *bolt.DB, from *file, found contents) error {
	records, bodies := []blobID{stateID}, []blobID(nil)
	room := c.budget
	for _, r := range slices.Backward(found.records) {
		if cost := Cost(r.Record); cost <= room {
			room -= cost
			records, bodies = append(records, r.id), append(bodies, r.body)
		}
	}
	to.NoSync = true // nothing depends on the file until it is renamed
	if err := c.copyBlobs(to, from, recordsBucket, records); err != nil {
		return err
	}
	if err := c.copyBlobs(to, from, chunksBucket, bodies); err != nil {
		return err
	}
	return to.Sync()
}

// copyBlobs copies chunks as they are, so that damage stays detectable.
func (c *Cache) copyBlobs(to *bolt.DB, from *file, bucket []byte, ids []blobID) error {
	slices.Sort(ids)
	ids = slices.Compact(ids)
	var resume []byte // within ids[0]
	step := func(src *bolt.Cursor, dst *bolt.Bucket) error {
		for room := c.txBytes; len(ids) > 0; ids, resume = ids[1:], nil {
			if resume == nil {
				resume = ids[0].key()
			}
			for k, v := src.Seek(resume); k != nil && idOf(k) == ids[0]; k, v = src.Next() {
				if room <= 0 {
					resume = bytes.Clone(k)
					return nil
				}
				if len(v) > entrySize {
					return ErrDamagedFile
				}
				if err := dst.Put(k, v); err != nil {
					return err
				}
				room -= int64(len(v) + entryExtra)
			}
		}
		return nil
	}
	for len(ids) > 0 {
		err := from.view(func(src *bolt.Tx) error {
			return to.Update(func(dst *bolt.Tx) error { return step(src.Bucket(bucket).Cursor(), packedBucket(dst, bucket)) })
		})
		if err != nil {
			return err
		}
		from.countMapped(int(c.txBytes))
	}
	return nil
}

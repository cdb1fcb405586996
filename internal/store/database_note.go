package store

import (
	"context"

	bolt "go.etcd.io/bbolt"
)

// UpdateNote implements origin.Notebook. The notes have a bucket of their own, or each write of an item would copy them.
func (d *Database) UpdateNote(ctx context.Context, name string, change func(string) (string, error)) error {
	d.noteMu.Lock()
	defer d.noteMu.Unlock()
	var old string
	err := d.view(ctx, func(tx *bolt.Tx) error {
		if notes := tx.Bucket(notesBucket); notes != nil {
			old = string(notes.Get([]byte(name)))
		}
		return nil
	})
	if err != nil {
		return err
	}
	text, err := change(old)
	if err != nil || text == old {
		return err
	}
	return d.commit(ctx, len(text), func(tx *bolt.Tx) error {
		notes, err := tx.CreateBucketIfNotExists(notesBucket)
		if err != nil {
			return err
		}
		return notes.Put([]byte(name), []byte(text))
	})
}

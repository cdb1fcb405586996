package store

import (
	"context"
	"slices"

	bolt "go.etcd.io/bbolt"

	"github.com/meshcache/meshcache/internal/origin"
)

// The notes have a bucket of their own, or each write of an item would copy them.

func noteIn(tx *bolt.Tx, name string) string {
	if notes := tx.Bucket(notesBucket); notes != nil {
		return string(notes.Get([]byte(name)))
	}
	return ""
}

func notesAllow(tx *bolt.Tx, changes []origin.NoteChange) bool {
	return !slices.ContainsFunc(changes, func(c origin.NoteChange) bool { return !c.Allow(noteIn(tx, c.Name)) })
}

func changeNotes(tx *bolt.Tx, changes []origin.NoteChange) error {
	for _, c := range changes {
		notes, err := tx.CreateBucketIfNotExists(notesBucket)
		switch {
		case err != nil:
		case c.Text == "":
			err = notes.Delete([]byte(c.Name))
		default:
			err = notes.Put([]byte(c.Name), []byte(c.Text))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// note returns once the items that were written with a note are on the disk.
func (d *Database) note(ctx context.Context, name string) (text string, err error) {
	var seen totals
	err = d.view(ctx, func(tx *bolt.Tx) (err error) {
		text = noteIn(tx, name)
		seen, err = loadTotals(tx)
		return err
	})
	if err == nil {
		_, err = d.unsynced.await(ctx, seen.revision, func(string) bool { return true })
	}
	return text, err
}

// UpdateNote implements origin.Notebook.
func (d *Database) UpdateNote(ctx context.Context, name string, change func(string) (string, error)) error {
	for stored := false; !stored; {
		old, err := d.note(ctx, name)
		if err != nil {
			return err
		}
		text, err := change(old)
		if err != nil || text == old {
			return err
		}
		err = d.commit(ctx, len(text), func(tx *bolt.Tx) error {
			stored = noteIn(tx, name) == old
			if !stored {
				return nil
			}
			return changeNotes(tx, []origin.NoteChange{{Name: name, Text: text}})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// commitOn is commit for a change of key, which apply makes only if the terms hold.
func (d *Database) commitOn(ctx context.Context, key string, terms origin.Terms, size int, apply func(tx *bolt.Tx, old row) error) error {
	var held bool
	err := d.commit(ctx, size, func(tx *bolt.Tx) error {
		old, err := getRow(tx, key)
		held = err == nil && terms.Allow(old.Meta) && notesAllow(tx, terms.Notes)
		if !held {
			return err
		}
		return apply(tx, old)
	})
	if err == nil && !held {
		return origin.ErrOvertaken
	}
	return err
}

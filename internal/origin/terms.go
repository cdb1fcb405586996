package origin

import (
	"context"
	"errors"

	"github.com/meshcache/meshcache/internal/model/item"
)

// ErrOvertaken is a write that changed nothing, since its Terms no longer held. Its Upload may be committed again.
var ErrOvertaken = errors.New("another write came first")

// Terms tie a write to what its caller has seen, and to changes of notes. It is all one step among all APs.
// The zero value asks for nothing. A Delete that changes notes needs a Was that is not absent.
type Terms struct {
	Was   *item.Meta // if set, the item must still have that body, or still be absent
	Notes []NoteChange
}

// NoteChange sets the text of a note.
type NoteChange struct {
	Name, Text string
	Was        *string // if set, the text that it must still have
}

// Allow reports whether the item may be written while it is m.
func (t Terms) Allow(m item.Meta) bool {
	return t.Was == nil || t.Was.Absent == m.Absent && (m.Absent || t.Was.Hash == m.Hash)
}

// Allow reports whether the note may be changed while it has some text.
func (c NoteChange) Allow(text string) bool { return c.Was == nil || *c.Was == text }

// ReadNote returns the text of a note.
func ReadNote(ctx context.Context, in Notebook, name string) (text string, err error) {
	err = in.UpdateNote(ctx, name, func(old string) (string, error) {
		text = old
		return old, nil
	})
	return text, err
}

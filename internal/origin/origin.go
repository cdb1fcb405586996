// Package origin says what an AP needs from the database that it fronts. It touches only the
// database that it is given. Every method is safe for concurrent use and may wait on a disk or a
// network.
package origin

import (
	"context"
	"io"

	"github.com/meshcache/meshcache/internal/model/item"
)

// Bodies is the part of an Origin that reads single items.
type Bodies interface {
	// Stat is linearizable: it reflects every write acknowledged before the
	// call. A missing key is no error; its Meta has Absent set.
	Stat(ctx context.Context, key string) (item.Meta, error)
	// Open returns the body that Stat described. One that has been replaced or
	// deleted is held for about a minute after its last use, within the origin's
	// bounds; then Open fails with item.ErrGone. The body outlives ctx.
	Open(ctx context.Context, key string, h item.Hash) (item.Body, error)
}

// Origin is the authority on which version of each item is current.
type Origin interface {
	Bodies
	Lister
	// Usage counts the current items and the bytes of their bodies.
	Usage(ctx context.Context) (items int, bytes int64, err error)
	Close() error
}

// Writer is implemented by origins that can be changed through the AP. A put
// has two steps, so that a slow sender does not delay other writes.
type Writer interface {
	Notebook
	// Upload receives a body, which no reader sees until it is committed. It
	// fails with item.ErrTooLarge past the origin's limit, which is item.MaxBody at most.
	Upload(ctx context.Context, r io.Reader) (Upload, error)
	// Delete durably removes key and returns the Meta of its absence.
	Delete(ctx context.Context, key string, terms Terms) (m item.Meta, existed bool, err error)
}

// Upload is a received body that has no key yet. One goroutine uses it.
type Upload interface {
	// Commit durably makes the body the current version of key.
	Commit(ctx context.Context, key, contentType string, terms Terms) (m item.Meta, created bool, err error)
	Sum() item.Hash
	// Close abandons the body unless it was committed.
	Close() error
}

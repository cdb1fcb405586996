package remote

import (
	"context"
	"crypto/rand"
	"errors"
	"io"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

// Uploader is the part of an upload that differs between databases.
type Uploader interface {
	// Stage stores full block n where no reader sees it.
	Stage(ctx context.Context, u *Upload, n int, block []byte) error
	// Commit makes the staged blocks and the tail the body of key, in one transaction.
	Commit(ctx context.Context, u *Upload, key, contentType string, terms origin.Terms) (m item.Meta, created bool, err error)
	// Discard deletes the staged blocks.
	Discard(u *Upload) error
}

// Upload is an origin.Upload whose full blocks are staged in a database.
type Upload struct {
	Manifest
	ID     string
	Tail   []byte // the bytes after the last full block
	Staged bool   // the database has blocks that are neither committed nor discarded
	db     Uploader
}

// Receive reads a body and stages it in db.
func Receive(ctx context.Context, r io.Reader, db Uploader) (origin.Upload, error) {
	u := &Upload{ID: rand.Text(), db: db}
	var err error
	u.Manifest, u.Tail, err = split(r, func(n int, block []byte) error {
		err := db.Stage(ctx, u, n, block)
		u.Staged = u.Staged || err == nil
		return err
	})
	if err != nil {
		u.Close()
		return nil, err
	}
	return u, nil
}

// Commit implements origin.Upload.
func (u *Upload) Commit(ctx context.Context, key, contentType string, terms origin.Terms) (m item.Meta, created bool, err error) {
	if item.IsReserved(key) {
		return m, false, errors.New("the key is reserved")
	}
	if err := errors.Join(item.CheckKey(key), item.CheckType(contentType)); err != nil {
		return m, false, err
	}
	m, created, err = u.db.Commit(ctx, u, key, contentType, terms)
	u.Staged = u.Staged && err != nil
	return m, created, err
}

// Sum implements origin.Upload.
func (u *Upload) Sum() item.Hash { return u.Hash }

// Close implements origin.Upload. Blocks that it fails to discard expire later.
func (u *Upload) Close() error {
	if !u.Staged {
		return nil
	}
	u.Staged = false
	return u.db.Discard(u)
}

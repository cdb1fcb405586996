package etcd

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/meshcache/meshcache/internal/item"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/remote"
)

const writeTimeout = 10 * time.Second

var errCollected = errors.New("etcd: the upload stalled for so long that it was collected; send it again")

// upload is a body whose full chunks are stored. They are the collector's to
// take until Commit removes the upload's marker.
type upload struct {
	db       *DB
	id       string
	staged   bool
	manifest remote.Manifest
	tail     []byte
}

// Upload implements origin.Writer.
func (db *DB) Upload(ctx context.Context, r io.Reader) (origin.Upload, error) {
	u := &upload{db: db, id: rand.Text()}
	var err error
	u.manifest, u.tail, err = remote.Split(r, func(n int, chunk []byte) error { return u.stage(ctx, n, chunk) })
	if err != nil {
		u.Close()
		return nil, err
	}
	return u, nil
}

// stage stores a chunk, and touches the marker to show that the upload is alive.
// A late copy of the request finds its chunk there, and does not revive the marker.
func (u *upload) stage(ctx context.Context, n int, data []byte) error {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	marker, chunk := u.db.keys.upload(u.id), u.db.keys.chunk(u.id, n)
	conditions := []clientv3.Cmp{unchanged(chunk, 0)}
	if u.staged {
		conditions = append(conditions, exists(marker))
	}
	resp, err := u.db.cluster.do(ctx, bulky, clientv3.OpTxn(conditions,
		[]clientv3.Op{clientv3.OpPut(chunk, string(data)), clientv3.OpPut(marker, u.id)},
		[]clientv3.Op{clientv3.OpGet(marker)}))
	if err != nil {
		return err
	}
	if !resp.Succeeded && first(resp, 0) == nil {
		return errCollected
	}
	u.staged = true
	return nil
}

func (u *upload) Commit(ctx context.Context, key, contentType string) (m item.Meta, created bool, err error) {
	if err := remote.CheckWrite(key, contentType); err != nil {
		return m, false, err
	}
	r := record{Type: []byte(contentType), Size: u.manifest.Size, Hash: u.manifest.Hash[:], Sums: u.manifest.Sums, Body: u.id}
	c := change{key: key, size: r.Size, ops: []clientv3.Op{clientv3.OpPut(u.db.keys.item(key), encode(r))}}
	if len(u.tail) > 0 {
		c.ops = append(c.ops, clientv3.OpPut(u.db.keys.chunk(u.id, u.manifest.Blocks()-1), string(u.tail)))
	}
	if u.staged {
		c.marker = u.db.keys.upload(u.id)
	}
	var existed bool
	if r.revision, existed, err = u.db.write(ctx, c); err != nil {
		return m, false, err
	}
	u.staged = false
	return r.meta(key), !existed, nil
}

// Close leaves to the collector what it cannot remove. The marker is gone if a
// Commit took effect without our hearing of it.
func (u *upload) Close() error {
	if !u.staged {
		return nil
	}
	u.staged = false
	ctx, cancel := context.WithTimeout(context.Background(), giveUp)
	defer cancel()
	marker := u.db.keys.upload(u.id)
	_, err := u.db.cluster.do(ctx, bulky, clientv3.OpTxn([]clientv3.Cmp{exists(marker)}, u.db.discard(marker, u.id), nil))
	return err
}

// Delete implements origin.Writer.
func (db *DB) Delete(ctx context.Context, key string) (m item.Meta, existed bool, err error) {
	revision, existed, err := db.write(ctx, change{key: key, removes: true, ops: []clientv3.Op{clientv3.OpDelete(db.keys.item(key))}})
	if err != nil {
		return m, false, err
	}
	return item.Meta{Key: key, Version: uint64(revision), Absent: true}, existed, nil
}

// change is a put or a removal of one item.
type change struct {
	key     string
	removes bool
	size    int64
	marker  string // of an upload that must still be there, if any
	ops     []clientv3.Op
}

// write makes a change exactly once, however often it has to be sent. It holds
// only on the head that it was built for, and leaves a receipt by which a repeat
// knows that it has been made.
func (db *DB) write(ctx context.Context, c change) (revision int64, existed bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	select {
	case db.writing <- struct{}{}:
		defer func() { <-db.writing }()
	case <-ctx.Done():
		return 0, false, fmt.Errorf("etcd has not answered earlier writes: %w", ctx.Err())
	}
	id := rand.Text()
	looks := []clientv3.Op{clientv3.OpGet(db.keys.item(c.key)), clientv3.OpGet(db.keys.receipt(id))}
	if c.marker != "" {
		looks = append(looks, clientv3.OpGet(c.marker))
	}
	for sent := false; ; sent = true {
		h, resp, err := db.read(ctx, looks...)
		if err != nil {
			return 0, false, doubtful(sent, err)
		}
		if receipt := first(resp, 2); receipt != nil {
			return receipt.ModRevision, existed, nil
		}
		old, _ := decodeRecord(first(resp, 1)) // writing over a bad record is how it is mended
		switch existed = old.revision != 0; {
		case c.removes && !existed:
			return h.revision, false, nil
		case c.marker != "" && first(resp, 3) == nil:
			return 0, false, errCollected
		}
		if resp, err = db.cluster.do(ctx, bulky, db.transaction(c, id, h, old)); err != nil {
			return 0, false, doubtful(true, err)
		}
		if resp.Succeeded {
			return resp.Header.Revision, existed, nil
		}
	}
}

func (db *DB) transaction(c change, id string, h head, old record) clientv3.Op {
	conditions := []clientv3.Cmp{unchanged(db.keys.head(), h.revision), unchanged(db.keys.item(c.key), old.revision)}
	ops := []clientv3.Op{clientv3.OpPut(db.keys.receipt(id), old.Body)}
	h.Previous, h.Write = h.Write, id
	h.Bytes += c.size - old.Size
	if !c.removes {
		h.Items++
	}
	if old.Body != "" {
		h.Items--
		ops = append(ops, clientv3.OpPut(db.keys.retired(c.key, old.Hash), encode(old)))
	}
	if c.marker != "" {
		conditions = append(conditions, exists(c.marker))
		ops = append(ops, clientv3.OpDelete(c.marker))
	}
	ops = append(ops, c.ops...)
	return clientv3.OpTxn(conditions, append(ops, clientv3.OpPut(db.keys.head(), encode(h))), nil)
}

func doubtful(sent bool, err error) error {
	if !sent || errors.Is(err, item.ErrDiskFull) {
		return err
	}
	return fmt.Errorf("the write may or may not have been made: %w", err)
}

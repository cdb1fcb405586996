package etcd

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/remote"
)

const writeTimeout = 10 * time.Second

var errCollected = errors.New("etcd: the upload stalled for so long that it was collected; send it again")

// uploader stages blocks as chunks, with a marker key for the upload. Garbage collection may
// delete them until Commit removes the marker.
type uploader struct{ *DB }

// Upload implements origin.Writer.
func (db *DB) Upload(ctx context.Context, r io.Reader) (origin.Upload, error) {
	return remote.Receive(ctx, r, uploader{db})
}

// Stage also rewrites the marker, to show that the upload is alive. A delayed copy of the request
// finds its chunk already there, and so does not recreate the marker.
func (db uploader) Stage(ctx context.Context, u *remote.Upload, n int, data []byte) error {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	marker, chunk := db.keys.upload(u.ID), db.keys.chunk(u.ID, n)
	conditions := []clientv3.Cmp{unchanged(chunk, 0)}
	if u.Staged {
		conditions = append(conditions, exists(marker))
	}
	resp, err := db.cluster.do(ctx, hedgeLarge, clientv3.OpTxn(conditions,
		[]clientv3.Op{clientv3.OpPut(chunk, string(data)), clientv3.OpPut(marker, u.ID)},
		[]clientv3.Op{clientv3.OpGet(marker)}))
	if err != nil {
		return err
	}
	if !resp.Succeeded && first(resp, 0) == nil {
		return errCollected
	}
	return nil
}

func (db uploader) Commit(
	ctx context.Context, u *remote.Upload, key, contentType string, terms origin.Terms,
) (m item.Meta, created bool, err error) {
	r := record{Type: []byte(contentType), Size: u.Size, Hash: u.Hash[:], Sums: u.Sums, Body: u.ID}
	c := change{key: key, terms: terms, size: r.Size, ops: []clientv3.Op{clientv3.OpPut(db.keys.item(key), encode(r))}}
	if len(u.Tail) > 0 {
		c.ops = append(c.ops, clientv3.OpPut(db.keys.chunk(u.ID, u.Blocks()-1), string(u.Tail)))
	}
	if u.Staged {
		c.marker = db.keys.upload(u.ID)
	}
	var existed bool
	r.revision, existed, err = db.write(ctx, c)
	if err != nil {
		return m, false, err
	}
	return r.meta(key), !existed, nil
}

// Discard does nothing if the marker is gone, as it is after a Commit whose answer was lost.
func (db uploader) Discard(u *remote.Upload) error {
	ctx, cancel := context.WithTimeout(context.Background(), retryTimeout)
	defer cancel()
	marker := db.keys.upload(u.ID)
	_, err := db.cluster.do(ctx, hedgeLarge, clientv3.OpTxn([]clientv3.Cmp{exists(marker)}, db.discard(marker, u.ID), nil))
	return err
}

// Delete implements origin.Writer.
func (db *DB) Delete(ctx context.Context, key string, terms origin.Terms) (m item.Meta, existed bool, err error) {
	revision, existed, err := db.write(ctx, change{key: key, terms: terms, removes: true, ops: []clientv3.Op{clientv3.OpDelete(db.keys.item(key))}})
	if err != nil {
		return m, false, err
	}
	return item.Meta{Key: key, Version: uint64(revision), Absent: true}, existed, nil
}

// change is a put or a removal of one item.
type change struct {
	key     string
	terms   origin.Terms
	removes bool
	size    int64
	marker  string // of an upload that must still be there, if any
	ops     []clientv3.Op
}

// write makes a change exactly once, however often it has to be sent. The transaction applies only
// if the head is unchanged, and stores a receipt key from which a retry learns that it did.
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
	gets := []clientv3.Op{clientv3.OpGet(db.keys.item(c.key)), clientv3.OpGet(db.keys.receipt(id))}
	for _, note := range c.terms.Notes {
		gets = append(gets, clientv3.OpGet(db.keys.note(note.Name)))
	}
	if c.marker != "" {
		gets = append(gets, clientv3.OpGet(c.marker))
	}
	for sent := false; ; sent = true {
		h, resp, err := db.read(ctx, gets...)
		if err != nil {
			return 0, false, unknownOutcome(sent, err)
		}
		if receipt := first(resp, 2); receipt != nil {
			return receipt.ModRevision, existed, nil
		}
		old, _ := decodeRecord(first(resp, 1)) // writing over a bad record is how it is mended
		existed = old.revision != 0
		notes, allowed := db.changeNotes(c.terms.Notes, resp, 3)
		switch {
		case !allowed || !c.terms.Allow(old.state()):
			return 0, false, origin.ErrOvertaken
		case c.removes && !existed:
			return h.revision, false, nil
		case c.marker != "" && first(resp, len(gets)) == nil:
			return 0, false, errCollected
		}
		resp, err = db.cluster.do(ctx, hedgeLarge, db.transaction(c, id, h, old, notes))
		if err != nil {
			return 0, false, unknownOutcome(true, err)
		}
		if resp.Succeeded {
			return resp.Header.Revision, existed, nil
		}
	}
}

// step is a part of a transaction.
type step struct {
	conditions []clientv3.Cmp
	ops        []clientv3.Op
}

// changeNotes takes the notes as resp has them, from its i'th operation on.
func (db *DB) changeNotes(changes []origin.NoteChange, resp *clientv3.TxnResponse, i int) (s step, allowed bool) {
	for n, c := range changes {
		key, kv := db.keys.note(c.Name), cmp.Or(first(resp, i+n), new(mvccpb.KeyValue))
		if !c.Allow(string(kv.Value)) {
			return s, false
		}
		op := clientv3.OpPut(key, c.Text)
		if c.Text == "" {
			op = clientv3.OpDelete(key)
		}
		s.conditions, s.ops = append(s.conditions, unchanged(key, kv.ModRevision)), append(s.ops, op)
	}
	return s, true
}

func (db *DB) transaction(c change, id string, h head, old record, notes step) clientv3.Op {
	conditions := append(notes.conditions, unchanged(db.keys.head(), h.revision), unchanged(db.keys.item(c.key), old.revision))
	ops := append(notes.ops, db.name(h.impliedLineage()), clientv3.OpPut(db.keys.receipt(id), old.Body))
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

func unknownOutcome(sent bool, err error) error {
	if !sent || errors.Is(err, item.ErrDiskFull) {
		return err
	}
	return fmt.Errorf("the write may or may not have been made: %w", err)
}

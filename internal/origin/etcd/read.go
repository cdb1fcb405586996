package etcd

import (
	"bytes"
	"context"
	"strings"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin/remote"
)

// Stat implements origin.Origin.
func (db *DB) Stat(ctx context.Context, key string) (item.Meta, error) {
	before := db.feed.Position()
	h, resp, err := db.read(ctx, clientv3.OpGet(db.keys.item(key)))
	if err == nil {
		err = db.feed.Await(ctx, before, h.mark())
	}
	if err != nil {
		return item.Meta{}, err
	}
	if first(resp, 1) == nil || item.IsReserved(key) {
		return item.Meta{Key: key, Version: uint64(h.revision), Absent: true}, nil
	}
	r, err := decodeRecord(first(resp, 1))
	if err != nil {
		return item.Meta{}, err
	}
	return r.meta(key), nil
}

// Open implements origin.Origin. A replaced body is readable until it is collected.
func (db *DB) Open(ctx context.Context, key string, h item.Hash) (item.Body, error) {
	r, err := db.find(ctx, key, h)
	if err != nil {
		return nil, err
	}
	return db.bodies.Open(remote.Manifest{Size: r.Size, Hash: h, Sums: r.Sums}, func(ctx context.Context, n int) ([]byte, error) {
		resp, err := db.cluster.do(ctx, hedgeLarge, all(clientv3.OpGet(db.keys.chunk(r.Body, n))))
		if err != nil {
			return nil, err
		}
		if first(resp, 0) == nil {
			return nil, item.ErrGone
		}
		return first(resp, 0).Value, nil
	})
}

// find returns the record of key that has the hash h, current or retired.
func (db *DB) find(ctx context.Context, key string, h item.Hash) (record, error) {
	resp, err := db.cluster.do(ctx, hedgeSmall, all(clientv3.OpGet(db.keys.item(key)), clientv3.OpGet(db.keys.retired(key, h[:]))))
	if err != nil {
		return record{}, err
	}
	for i := range resp.Responses {
		if r, err := decodeRecord(first(resp, i)); err == nil && bytes.Equal(r.Hash, h[:]) {
			return r, nil
		}
	}
	return record{}, item.ErrGone
}

// List implements origin.Origin.
func (db *DB) List(ctx context.Context, prefix, after string, limit int) ([]item.Meta, error) {
	from := db.keys.item(max(prefix, after+"\x00"))
	to := clientv3.GetPrefixRangeEnd(db.keys.item(prefix))
	if limit <= 0 || from >= to {
		return nil, nil
	}
	resp, err := db.cluster.do(ctx, hedgeLarge, all(clientv3.OpGet(from, clientv3.WithRange(to), clientv3.WithLimit(int64(limit)))))
	if err != nil {
		return nil, err
	}
	var list []item.Meta
	for _, kv := range found(resp, 0) {
		r, err := decodeRecord(kv)
		if err != nil {
			return nil, err
		}
		list = append(list, r.meta(strings.TrimPrefix(string(kv.Key), db.keys.item(""))))
	}
	return list, nil
}

// Usage implements origin.Origin.
func (db *DB) Usage(ctx context.Context) (items int, bytes int64, err error) {
	h, _, err := db.read(ctx)
	return h.Items, h.Bytes, err
}

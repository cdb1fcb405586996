package etcd

import (
	"encoding/json"
	"errors"
	"fmt"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin/remote"
)

const format = 1

// errUnusable marks a prefix that no waiting will make usable.
var errUnusable = errors.New("cannot use this etcd prefix")

// layout names the keys under a prefix. The head sorts just before the items, so
// that one watch covers both and no chunk.
type layout string

func (l layout) chunks(body string) string { return string(l) + "chunk/" + body + "/" }
func (l layout) chunk(body string, n int) string {
	return fmt.Sprintf("%s%03d", l.chunks(body), n)
}
func (l layout) head() string                { return string(l) + "head" }
func (l layout) item(key string) string      { return string(l) + "item/" + key }
func (l layout) lineage() string             { return string(l) + "lineage" }
func (l layout) note(name string) string     { return string(l) + "note/" + name }
func (l layout) receipt(write string) string { return string(l) + "receipt/" + write }
func (l layout) upload(body string) string   { return string(l) + "upload/" + body }
func (l layout) retired(key string, hash []byte) string {
	return fmt.Sprintf("%sretired/%x/%s", l, hash, key)
}

// head is rewritten by every change of an item. It tells a lookup which revision
// the watch must have delivered. A progress notification cannot: in etcd 3.4.23
// it may overtake the events that it claims to follow.
type head struct {
	Format   int    `json:"format"`
	Write    string `json:"write"`    // a random ID
	Previous string `json:"previous"` // that of the write before, which shows any gap
	Items    int    `json:"items"`
	Bytes    int64  `json:"bytes"`

	revision int64 // 0 if there is no head
}

func (h head) mark() remote.Mark { return remote.Mark{Revision: h.revision, ID: h.Write} }

func decodeHead(kv *mvccpb.KeyValue) (head, error) {
	if kv == nil {
		return head{}, nil
	}
	h := head{revision: kv.ModRevision}
	if err := json.Unmarshal(kv.Value, &h); err != nil || h.Format == 0 {
		return head{}, fmt.Errorf("%w: meshcache did not write %q", errUnusable, kv.Key)
	}
	if h.Format != format {
		return head{}, fmt.Errorf("%w: it has format %d, and this apserver knows format %d", errUnusable, h.Format, format)
	}
	return h, nil
}

// record is the value of an item's key.
type record struct {
	Type []byte `json:"type"` // need not be UTF-8
	Size int64  `json:"size"`
	Hash []byte `json:"hash"`
	Sums []byte `json:"sums"`
	Body string `json:"body"` // a random ID, which names the chunks

	revision int64 // 0 if the item is absent
}

func decodeRecord(kv *mvccpb.KeyValue) (record, error) {
	if kv == nil {
		return record{}, nil
	}
	r := record{revision: kv.ModRevision}
	err := json.Unmarshal(kv.Value, &r)
	if err != nil || len(r.Hash) != len(item.Hash{}) || r.Size < 0 || r.Size > remote.MaxBody || item.CheckType(string(r.Type)) != nil {
		return record{revision: kv.ModRevision}, fmt.Errorf("etcd: meshcache did not write %q; PUT or DELETE the item through an AP", kv.Key)
	}
	return r, nil
}

func (r record) meta(key string) item.Meta {
	return item.Meta{Key: key, Version: uint64(r.revision), Size: r.Size, Type: string(r.Type), Hash: item.Hash(r.Hash)}
}

// state is meta for a record that may be absent, or bad.
func (r record) state() (m item.Meta) {
	m.Absent = r.revision == 0
	copy(m.Hash[:], r.Hash)
	return m
}

func encode[T head | record](v T) string {
	text, _ := json.Marshal(v) // neither type can fail
	return string(text)
}

// found returns the keys that a transaction's i'th operation read.
func found(resp *clientv3.TxnResponse, i int) []*mvccpb.KeyValue {
	return resp.Responses[i].GetResponseRange().GetKvs()
}

// first returns the first of them, or nil.
func first(resp *clientv3.TxnResponse, i int) *mvccpb.KeyValue {
	if kvs := found(resp, i); len(kvs) > 0 {
		return kvs[0]
	}
	return nil
}

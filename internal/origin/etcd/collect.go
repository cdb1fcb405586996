package etcd

import (
	"context"
	"strings"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/meshcache/meshcache/internal/origin/remote"
)

const (
	// gracePeriod is the least that a replaced body or a stalled upload is kept.
	gracePeriod = 10 * time.Minute
	// collectBatch is the number of keys collected in one transaction, which etcd limits
	// to 128 operations.
	collectBatch = 32
)

// collectRegularly measures gracePeriod in revisions, so the APs' clocks need not agree.
func (db *DB) collectRegularly(ctx context.Context) {
	var old int64 // a revision that is at least gracePeriod old
	for live := true; live; live = remote.Pause(ctx, gracePeriod) {
		now, err := db.collect(ctx, old)
		if err == nil {
			old = now
		} else if old != 0 && ctx.Err() == nil {
			db.log.Warn("cannot collect replaced bodies in etcd", "err", err)
		}
	}
}

// collect removes the bodies that were replaced, and the uploads that were last
// added to, no later than the revision old. It returns the present revision.
func (db *DB) collect(ctx context.Context, old int64) (now int64, err error) {
	ctx, cancel := context.WithTimeout(ctx, gracePeriod)
	defer cancel()
	// Records go before their chunks, so that no body is opened only to be missing.
	retired := string(db.keys) + "retired/"
	for _, prefix := range []string{retired, db.keys.receipt(""), db.keys.upload("")} {
		for from, more := prefix, true; more; {
			page, err := db.cluster.do(ctx, hedgeLarge, all(clientv3.OpGet(from,
				clientv3.WithRange(clientv3.GetPrefixRangeEnd(prefix)), clientv3.WithLimit(collectBatch))))
			if err != nil {
				return 0, err
			}
			now = page.Header.Revision
			if old == 0 {
				return now, nil
			}
			var ops []clientv3.Op
			for _, kv := range found(page, 0) {
				key, body := string(kv.Key), string(kv.Value)
				from = key + "\x00"
				if strings.HasPrefix(key, retired) {
					body = ""
				}
				if kv.ModRevision <= old {
					ops = append(ops, clientv3.OpTxn([]clientv3.Cmp{unchanged(key, kv.ModRevision)}, db.discard(key, body), nil))
				}
			}
			if len(ops) > 0 {
				if _, err := db.cluster.do(ctx, hedgeLarge, all(ops...)); err != nil {
					return 0, err
				}
			}
			more = len(found(page, 0)) == collectBatch
		}
	}
	return now, nil
}

// discard removes a key, and the chunks of the body that it stands for, if any.
func (db *DB) discard(key, body string) []clientv3.Op {
	ops := []clientv3.Op{clientv3.OpDelete(key)}
	if body != "" {
		ops = append(ops, clientv3.OpDelete(db.keys.chunks(body), clientv3.WithPrefix()))
	}
	return ops
}

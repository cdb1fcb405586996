// Package etcd is the origin that keeps items in an etcd cluster, which several
// APs may share. An item's version is the revision at which it was written.
// It connects to the members that its URL names, and writes only under the URL's prefix.
package etcd

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/meshcache/meshcache/internal/origin/remote"
)

// stepTimeout bounds one step of background work.
const stepTimeout = 5 * time.Second

// DB is an origin.Origin, an origin.Writer, an origin.Watcher and an origin.Keeper.
type DB struct {
	cluster *cluster
	keys    layout
	bodies  remote.Bodies
	feed    remote.Feed
	writing chan struct{} // a lock: concurrent writes would conflict on the head
	log     *slog.Logger

	compacted int64 // where the next watch must start, at the earliest; follow owns it

	stop    context.CancelFunc
	running sync.WaitGroup
}

// Open connects to the cluster that an etcd:// URL names. It fails if the
// cluster refuses us. If the cluster is down, calls fail until it is up.
func Open(ctx context.Context, url string, log *slog.Logger) (*DB, error) {
	a, err := parseAddress(url)
	if err != nil {
		return nil, err
	}
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	db := &DB{
		cluster: newCluster(life, a), keys: layout(a.prefix), bodies: remote.NewBodies(),
		writing: make(chan struct{}, 1), log: log, stop: stop,
	}
	err = db.resume(ctx)
	for _, refusal := range []error{errUnusable, rpctypes.ErrAuthFailed, rpctypes.ErrUserEmpty, rpctypes.ErrPermissionDenied} {
		if errors.Is(err, refusal) {
			db.Close()
			return nil, err
		}
	}
	db.running.Go(func() { db.follow(life, err) })
	db.running.Go(func() { db.collectRegularly(life) })
	return db, nil
}

// Close implements origin.Origin.
func (db *DB) Close() error {
	db.stop()
	db.running.Wait()
	db.cluster.close()
	return nil
}

// read gets the head, and then whatever ops ask for, in one linearizable step.
// It makes the head and the lineage on first use.
func (db *DB) read(ctx context.Context, ops ...clientv3.Op) (head, *clientv3.TxnResponse, error) {
	key := db.keys.head()
	for {
		resp, err := db.cluster.do(ctx, hedgeSmall, all(append([]clientv3.Op{clientv3.OpGet(key)}, ops...)...))
		if err != nil {
			return head{}, nil, err
		}
		if h, err := decodeHead(first(resp, 0)); err != nil || h.revision != 0 {
			return h, resp, err
		}
		create := []clientv3.Op{
			db.name(remote.NewLineage()), clientv3.OpPut(key, encode(head{Format: format, Write: rand.Text()})),
		}
		_, err = db.cluster.do(ctx, hedgeSmall, clientv3.OpTxn([]clientv3.Cmp{unchanged(key, 0)}, create, nil))
		if err != nil {
			return head{}, nil, err
		}
	}
}

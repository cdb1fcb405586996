package etcd

import (
	"context"
	"errors"
	"fmt"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/origin/remote"
)

// impliedLineage is that of a prefix which has none. The head's ID is the one random thing in it:
// clusters that were set up alike have the same cluster ID. So whatever replaces the head stores this too.
func (h head) impliedLineage() string { return remote.ImpliedLineage("etcd " + h.Write) }

// name stores a lineage, unless there is one.
func (db *DB) name(lineage string) clientv3.Op {
	key := db.keys.lineage()
	return clientv3.OpTxn([]clientv3.Cmp{unchanged(key, 0)}, []clientv3.Op{clientv3.OpPut(key, lineage)}, nil)
}

// UpdateLineage implements origin.Keeper.
func (db *DB) UpdateLineage(
	ctx context.Context, change func(history.Lineage) history.Lineage,
) (history.Lineage, error) {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	return remote.UpdateLineage(ctx, db.loadLineage, change)
}

func (db *DB) loadLineage(ctx context.Context) (remote.Kept, error) {
	kept, h, err := db.loadOwn(ctx, "the lineage", db.keys.lineage())
	if !kept.Stored {
		kept.Text = h.impliedLineage()
	}
	return kept, err
}

// UpdateNote implements origin.Notebook.
func (db *DB) UpdateNote(ctx context.Context, name string, change func(string) (string, error)) error {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	return remote.UpdateNote(ctx, func(ctx context.Context) (remote.Kept, error) {
		kept, _, err := db.loadOwn(ctx, "the fleet", db.keys.note(name))
		return kept, err
	}, change)
}

// loadOwn reads a key that is no item's. what is for the advice to a user that may not write it.
func (db *DB) loadOwn(ctx context.Context, what, key string) (remote.Kept, head, error) {
	h, resp, err := db.read(ctx, clientv3.OpGet(key))
	if err != nil {
		return remote.Kept{}, h, err
	}
	kept, revision := remote.Kept{}, int64(0)
	if kv := first(resp, 1); kv != nil {
		kept, revision = remote.Kept{Text: string(kv.Value), Stored: true}, kv.ModRevision
	}
	kept.Replace = func(ctx context.Context, text string) (bool, error) {
		resp, err := db.cluster.do(ctx, hedgeSmall, clientv3.OpTxn([]clientv3.Cmp{unchanged(key, revision)},
			[]clientv3.Op{clientv3.OpPut(key, text)}, []clientv3.Op{clientv3.OpGet(key)}))
		if errors.Is(err, rpctypes.ErrPermissionDenied) {
			return false, fmt.Errorf("%w: to change %s, run "+
				"`etcdctl role grant-permission ROLE readwrite %s`", err, what, key)
		} else if err != nil {
			return false, err
		}
		// Another copy of this request may have been the first.
		return resp.Succeeded || first(resp, 0) != nil && string(first(resp, 0).Value) == text, nil
	}
	return kept, h, nil
}

package store

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
)

// unsynced keeps reads from telling of a commit that a power cut could still undo, for its versions
// would then be used again. bbolt shows a commit to readers before its last fsync.
//
// Invariant: every key that differs between the revision durable and what readers see is in keys.
type unsynced struct {
	mu      sync.Mutex
	durable uint64
	keys    map[string]bool
	settled chan struct{} // closed when the transaction that is changing keys ends; nil if there is none
	failure error         // of the transaction that left keys in doubt
}

// add is called by a transaction for each key that it changes.
func (u *unsynced) add(key string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.keys == nil {
		u.keys = map[string]bool{}
	}
	if u.settled == nil {
		u.settled = make(chan struct{})
	}
	u.keys[key] = true
}

// settle is called after each transaction, with its error and the revision that readers now see.
func (u *unsynced) settle(visible uint64, err error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if err == nil || visible == u.durable {
		u.durable, u.keys = visible, nil
	}
	u.failure = err
	if u.settled != nil {
		close(u.settled)
		u.settled = nil
	}
}

// await returns once the keys that a reader saw at the revision seen are like that on the disk.
// Its result is a durable revision at which they were. Other keys' commits do not hold it up.
func (u *unsynced) await(ctx context.Context, seen uint64, wasRead func(key string) bool) (uint64, error) {
	for {
		u.mu.Lock()
		durable, settled, failure := u.durable, u.settled, u.failure
		inDoubt := seen > durable && slices.ContainsFunc(slices.Collect(maps.Keys(u.keys)), wasRead)
		u.mu.Unlock()
		switch {
		case !inDoubt:
			return min(seen, durable), nil
		case settled == nil:
			return 0, fmt.Errorf("the last change may not be on the disk: %w", failure)
		}
		select {
		case <-settled:
		case <-ctx.Done():
			return 0, ctx.Err()
		}
	}
}

package trial

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
)

const (
	maxOpen  = 4096 // reads at once, each with its sockets
	patience = 10 * time.Minute
)

// versions is the bodies that an item has had.
type versions struct {
	hashes  []item.Hash
	current int // the last that every AP has acknowledged
}

// write gives each key a new body. Each AP has a copy of one database. All take
// the same writes in the same order, and so give them the same versions.
func (t *trial) write(ctx context.Context, keys []string) error {
	for _, key := range keys {
		body := t.load.Body(key)
		t.mu.Lock()
		v := cmp.Or(t.versions[key], new(versions))
		t.versions[key], v.hashes = v, append(v.hashes, item.Sum(body))
		t.mu.Unlock()
		for _, ap := range t.aps {
			if err := ap.Put(ctx, key, body, "Content-Type: image/png"); err != nil {
				return explain(ap, err)
			}
		}
		t.mu.Lock()
		v.current = len(v.hashes) - 1
		t.mu.Unlock()
	}
	return nil
}

// read begins a burst of reads, and does not wait for them. The time at which
// it was due decides whether it is measured, so a late start changes nothing.
func (t *trial) read(ctx context.Context, group *errgroup.Group, node *testbed.Node, due time.Duration, keys []string) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	end := func(measure.Read) {}
	if due >= t.s.WarmUp {
		end = t.reads.Begin(len(keys))
	}
	var headers []string
	if want := t.s.Reads.Want; want != (fresh.Directives{}) {
		headers = []string{"Cache-Control: " + want.String()}
	}
	for _, key := range keys {
		select {
		case t.open <- struct{}{}:
		default:
			return errors.New("the daemons cannot keep up with the scenario's reads")
		}
		v := t.versions[key]
		current := v.current
		group.Go(func() error {
			defer func() { <-t.open }()
			ctx, cancel := context.WithTimeout(ctx, patience)
			defer cancel()
			answer, err := node.Get(ctx, key, headers...)
			if err != nil {
				return explain(node, err)
			}
			t.mu.Lock()
			defer t.mu.Unlock()
			end(judge(answer, v.hashes, current))
			return nil
		})
	}
	return nil
}

// judge sets an answer against the item's bodies, and the one that was current when the read began.
func judge(a testbed.Answer, hashes []item.Hash, current int) measure.Read {
	if a.Code != http.StatusOK {
		return measure.Read{Failure: cmp.Or(a.Header.Get(api.CauseHeader), fmt.Sprint("http_", a.Code))}
	}
	version := slices.Index(hashes, item.Sum(a.Body))
	if version < 0 {
		return measure.Read{Failure: string(fresh.Corrupt)}
	}
	return measure.Read{Delay: a.Took, Source: fresh.Source(a.Source()), Stale: version < current}
}

package load

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"net/http"

	"golang.org/x/sync/errgroup"

	"github.com/meshcache/meshcache/internal/cli/client"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/workload"
	"github.com/meshcache/meshcache/internal/model/mediatype"
)

// fillJobs lets several writes share each of the AP's syncs.
const fillJobs = 8

// Fill writes every item of the scenario, and stops at the first failure.
func (p Plan) Fill(ctx context.Context, ap *client.Client) (Counts, error) {
	t := newTally(p.Seed)
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(fillJobs)
	for _, key := range workload.New(p.Scenario, p.Seed).Keys {
		if running.Err() != nil {
			break
		}
		group.Go(func() error { return p.write(running, ap, t, key) })
	}
	err := errors.Join(group.Wait(), ctx.Err())
	return t.total(), err
}

// Updates makes the scenario's updates, one after another. It rides out an AP
// that restarts, but not one that will never take a write.
func (p Plan) Updates(ctx context.Context, ap *client.Client) (Counts, error) {
	t := newTally(p.Seed)
	if p.Scenario.Updates.Interval == scenario.Never {
		return t.total(), errors.New("the scenario has no updates; give it some, as with --set updates.interval=10s")
	}
	if _, err := ap.Status(ctx); err != nil {
		return t.total(), err
	}
	err := p.follow(ctx, workload.New(p.Scenario, p.Seed).Updates(), func(key string) error {
		if refusal, ok := errors.AsType[*client.Refusal](p.write(ctx, ap, t, key)); ok && refusal.Code < http.StatusInternalServerError {
			return refusal
		}
		return nil
	})
	return t.total(), err
}

// write puts a body that no seed decides. One that came again would make old copies valid again.
func (p Plan) write(ctx context.Context, ap *client.Client, t *tally, key string) error {
	return t.time(ctx, func() (string, error) {
		size := p.Scenario.Database.Size
		stored, err := ap.Put(ctx, client.Write{Key: key}, mediatype.Binary, io.LimitReader(rand.Reader, size), size)
		if stored.Created {
			return "created", err
		}
		return "replaced", err
	})
}

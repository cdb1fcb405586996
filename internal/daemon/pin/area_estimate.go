package pin

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/daemon/pin/area"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

const sampleSize = 16

// Estimate says what an area would take, by reading a few of its tiles.
func (p *Pinner) Estimate(ctx context.Context, a area.Area) (status.Estimate, error) {
	if err := a.Check(); err != nil {
		return status.Estimate{}, err
	}
	keys := a.Keys()
	source, err := p.sourceOf(ctx, keys[0])
	if err != nil {
		return status.Estimate{}, fmt.Errorf("cannot ask for the tiles: %w", err)
	}
	estimate, _, err := p.estimate(ctx, source, keys)
	return estimate, err
}

// estimate also returns the space that the tiles would take in the cache.
func (p *Pinner) estimate(ctx context.Context, source tileSource, keys []string) (status.Estimate, cache.Space, error) {
	sample := sampleOf(keys)
	held, _, err := p.node.Survey(ctx, func(key string) bool { return slices.Contains(sample, key) })
	if err != nil {
		return status.Estimate{}, cache.Space{}, err
	}
	var (
		read    int
		bytes   int64
		space   cache.Space
		failure error
	)
	for _, key := range sample {
		m, err := heldOrRead(ctx, source, key, held)
		if err != nil {
			err = fmt.Errorf("cannot fetch %q: %w", key, err)
			failure = cmp.Or(failure, err)
			if ctx.Err() != nil || isCutOff(err) {
				return status.Estimate{}, cache.Space{}, err
			}
			continue
		}
		read++
		if !m.Absent {
			bytes, space = bytes+m.Size, space.Plus(cache.Space{Bytes: p.Limits.Expected(m), Items: 1})
		}
	}
	if read == 0 {
		return status.Estimate{}, cache.Space{}, failure
	}
	scale := func(n int64) int64 { return n * int64(len(keys)) / int64(read) }
	estimate := status.Estimate{Tiles: len(keys), Bytes: scale(bytes), Sampled: read}
	if source.isSite() {
		estimate.Seconds = (time.Duration(len(keys)) * siteGap).Seconds()
	}
	return estimate, cache.Space{Bytes: scale(space.Bytes), Items: int(scale(int64(space.Items)))}, nil
}

func heldOrRead(ctx context.Context, source tileSource, key string, held []status.Item) (item.Meta, error) {
	if i := slices.IndexFunc(held, func(it status.Item) bool { return it.Key == key }); i >= 0 {
		return metaOf(held[i]), nil
	}
	return source.read(ctx, key)
}

// metaOf returns as much of a copy's Meta as its cost depends on.
func metaOf(it status.Item) item.Meta {
	return item.Meta{Key: it.Key, Version: it.Version, Size: it.Size, Type: it.Type}
}

// sampleOf takes one key from each of some equal stretches, so each zoom level counts by its number
// of tiles. The place in the stretch moves by the golden ratio, or all could fall on one row of the map.
func sampleOf(keys []string) []string {
	sample := make([]string, min(sampleSize, len(keys)))
	for i := range sample {
		from, to := i*len(keys)/len(sample), (i+1)*len(keys)/len(sample)
		_, place := math.Modf(float64(i+1) * math.Phi)
		sample[i] = keys[from+int(place*float64(to-from))]
	}
	return sample
}

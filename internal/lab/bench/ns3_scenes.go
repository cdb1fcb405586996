package bench

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/lab/ns3"
)

const (
	walkingSpeed = 5 // metres a second
	// routePoll is how often each node at rest is asked for its next hop.
	routePoll = 250 * time.Millisecond
	// badLinkMetres is the length of link that a bad one is like. It still carries
	// nearly half of all hellos, and most full frames after retries.
	badLinkMetres = 300
)

// steady reads on a mesh where nothing changes.
func (t *ns3Trial) steady(ctx context.Context) (Figures, error) {
	readings, err := t.readAll(ctx, t.began, t.docs)
	if err != nil {
		return nil, err
	}
	radio, err := t.finish(ctx, t.began.Add(t.duration()))
	return readFigures(readings, radio), err
}

// moving reads while the reader walks. A read does not wait for the one before,
// so every side makes each read at the same place.
func (t *ns3Trial) moving(ctx context.Context) (Figures, error) {
	readings, errs := make([]reading, len(t.docs)), make([]error, len(t.docs))
	var running sync.WaitGroup
	for i, doc := range t.docs {
		running.Go(func() { readings[i], errs[i] = t.read(ctx, t.began, i, doc) })
	}
	err := t.walk(ctx)
	running.Wait()
	for _, failed := range append(errs, err) {
		if failed != nil {
			return nil, failed
		}
	}
	radio, err := t.finish(ctx, t.began.Add(t.duration()))
	return readFigures(readings, radio), err
}

// walk takes the last node along the tour, both in ns-3 and for its GPS. It
// returns on the last leg.
func (t *ns3Trial) walk(ctx context.Context) error {
	walker, at := len(t.nodes)-1, t.began
	for i, to := range t.tour[1:] {
		if err := sleepUntil(ctx, at); err != nil {
			return err
		}
		leg := to.Sub(t.tour[i])
		t.nodes[walker].Walk(to, walkingSpeed)
		if err := t.air.Move(walker, t.tour[i], leg.Scale(walkingSpeed/leg.Len())); err != nil {
			return err
		}
		t.logf(at, "node %d sets off for node %d, %.0f m away", walker, slices.Index(t.layout, to), leg.Len())
		at = at.Add(time.Duration(leg.Len() / walkingSpeed * float64(time.Second)))
	}
	return nil
}

// atRest makes no reads, and watches every node's next hop.
func (t *ns3Trial) atRest(ctx context.Context) (Figures, error) {
	end := t.began.Add(t.duration())
	var samples []ns3.Routes
	for at := t.began; at.Before(end); at = at.Add(routePoll) {
		if err := sleepUntil(ctx, at); err != nil {
			return nil, err
		}
		routes := ns3.Routes{ns3.NoRoute}
		for i := 1; i < len(t.nodes); i++ {
			next, err := t.nextHop(ctx, i)
			if err != nil {
				return nil, err
			}
			routes = append(routes, next)
		}
		for i := 1; i < len(routes); i++ {
			if len(samples) == 0 || routes[i] != samples[len(samples)-1][i] {
				t.logf(at, "node %d has %s", i, t.describe(routes.Path(i)))
			}
		}
		samples = append(samples, routes)
	}
	radio, err := t.finish(ctx, end)
	return restFigures(samples, radio), err
}

// badLink makes a quarter of the reads, attenuates the link from the reader to
// whichever parent it then has, and makes the rest.
func (t *ns3Trial) badLink(ctx context.Context) (Figures, error) {
	quarter := len(t.docs) / 4
	before, err := t.readOnTime(ctx, t.began, t.docs[:quarter])
	if err != nil {
		return nil, err
	}
	if err := sleepUntil(ctx, t.began.Add(time.Duration(quarter)*t.gap)); err != nil {
		return nil, err
	}
	reader := t.readers[0]
	parent, err := t.nextHop(ctx, reader)
	if err != nil {
		return nil, err
	}
	if parent == ns3.NoRoute {
		return nil, errors.New("the reader has no route, so there is no link to turn bad; try a longer --warm-up")
	}
	// A link that is poor already gets worse by as much as the longest good one would.
	decibels := ns3.Attenuation(min(t.layout.Distance(reader, parent), ns3.GoodLink), badLinkMetres)
	if err := t.air.Attenuate(reader, parent, decibels); err != nil {
		return nil, err
	}
	turned := time.Now()
	t.logf(turned, "the link from node %d to node %d loses %.1f dB", reader, parent, decibels)

	after, err := t.readOnTime(ctx, turned, t.docs[quarter:])
	if err != nil {
		return nil, err
	}
	radio, err := t.finish(ctx, time.Now())
	return recoveryFigures(before, after, turned, radio), err
}

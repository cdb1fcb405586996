package replica

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/meshcache/meshcache/internal/engine/fetch"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/tree"
)

const (
	// fillingLanes bounds the bodies of one chunk that are under way. Larger ones go singly.
	fillingLanes = 32
	// batch is how many of the rows that lack their bodies are in memory at a time.
	batch = 4096
	// maxFailures in a row end a job. Fewer do not, so one bad item holds up no others.
	maxFailures = 16
)

// filling is a job while it fetches the bodies.
type filling struct {
	view  *view
	queue []wanted
	more  *wanted // the end of the batch, if others come after it

	skipped  bool // it began partway through
	failures int
	failure  string  // the first
	excess   string  // how the view is too large, if it is. Only held items are then updated
	short    *wanted // the first for which there was no room
}

// wanted is a row that lacks its body.
type wanted struct {
	wire.Row
	rank   int
	update bool // an older version is held
}

func (w wanted) compare(other wanted) int {
	return cmp.Or(cmp.Compare(w.rank, other.rank), cmp.Compare(w.Size, other.Size), cmp.Compare(w.Key, other.Key))
}

type stream struct {
	wanted
	*fetch.Stream
}

// survey counts what a view lacks, and returns the batch of that which comes after a row, or the first.
func (r *replica) survey(v *view, after *wanted) (queue []wanted, more *wanted) {
	cut := func() {
		slices.SortFunc(queue, wanted.compare)
		if len(queue) > batch {
			queue, more = queue[:batch], new(queue[batch-1])
		}
	}
	limits := r.Index.Limits()
	v.lacking, v.growth = tally{}, 0
	for was, is := range tree.Diff(r.treeOf(r.whole()), r.treeOf(v), r.pin.keys) {
		update := r.pin.isItem(was)
		if update && (is == nil || is.Body() != was.Body()) {
			v.growth -= limits.BodyCost(was.Body())
		}
		if !r.pin.isItem(is) || r.Index.HoldsBody(is.Body()) {
			continue
		}
		if own := r.Index.Get(is.Key); !update && own != nil && !own.Absent && own.Root() != is.Body() {
			update, v.growth = true, v.growth-limits.BodyCost(own.Root())
		}
		v.lacking.add(is, 1)
		v.growth += r.Index.Lacks(is.Body())

		w := wanted{Row: *is, update: update}
		w.rank, _ = r.pin.rank(is.Key)
		if (after == nil || w.compare(*after) > 0) && (more == nil || w.compare(*more) < 0) {
			queue = append(queue, w)
		}
		if len(queue) == 2*batch {
			cut()
		}
	}
	cut()
	return queue, more
}

func (r *replica) beginFilling(j *job, v *view) {
	j.view = v
	j.queue, j.more = r.survey(v, nil)
	if last := j.offer.gaveUpAt; last != nil { // or else a run of bad items would hold up all that come after it
		j.queue, j.more = r.survey(v, last)
		j.skipped, j.offer.gaveUpAt = true, nil
	}
	j.excess = r.excess(v)
	r.closeStreams(func(s *stream) bool {
		row, _ := r.treeOf(v).Find(s.Key)
		return row != s.Row
	})
}

// fill starts streams as others end. It waits until half have, so that their requests share frames.
func (r *replica) fill(j *job) {
	if len(r.streams) > fillingLanes/2 {
		return
	}
	for len(r.streams) < fillingLanes && j.failures < maxFailures {
		if len(j.queue) == 0 && j.more != nil {
			j.queue, j.more = r.survey(j.view, j.more)
		}
		isLarge := func(s *stream) bool { return s.Body().Height > 0 }
		if len(j.queue) == 0 || j.queue[0].Body().Height > 0 && slices.ContainsFunc(r.streams, isLarge) {
			break
		}
		r.open(j, j.queue[0])
		j.queue = j.queue[1:]
	}
	if len(r.streams) == 0 {
		r.conclude(j)
	}
}

func (r *replica) open(j *job, w wanted) {
	switch {
	case slices.ContainsFunc(r.streams, func(s *stream) bool { return s.Key == w.Key }):
	case r.Index.HoldsBody(w.Body()): // another key has the same
		j.view.lacking.add(&w.Row, -1)
	case j.excess != "" && !w.update || !r.mayFit(w.Row):
		j.short = cmp.Or(j.short, &w)
	default:
		var path wire.Path
		if j.offer.from != route {
			path = wire.Path{j.offer.from}
		}
		s := &stream{wanted: w}
		s.Stream = r.Fetcher.Fill(j.view.Entry(w.Row), path, func(failure *fresh.Failure) { r.streamEnded(s, failure) })
		r.streams = append(r.streams, s)
	}
}

func (r *replica) streamEnded(s *stream, failure *fresh.Failure) {
	r.streams = slices.DeleteFunc(r.streams, func(other *stream) bool { return other == s })
	r.wake()
	switch j := r.job; {
	case j.phase != fetchingBodies: // the stream is an earlier job's
	case failure == nil:
		j.failures, j.offer.backoff = 0, 0
		j.view.lacking.add(&s.Row, -1)
	case failure.Cause == fresh.Storage:
		j.short = cmp.Or(j.short, &s.wanted)
		r.noteMisfit(s.Row)
	default:
		j.failures++
		if j.failures >= maxFailures {
			j.offer.gaveUpAt = &s.wanted
		}
		j.failure = cmp.Or(j.failure, fmt.Sprintf("cannot fetch %q from %s: %v", s.Key, j.supplier(), failure))
	}
}

func (r *replica) closeStreams(unwanted func(*stream) bool) {
	r.streams = slices.DeleteFunc(r.streams, func(s *stream) bool {
		if unwanted(s) {
			s.Close()
			return true
		}
		return false
	})
}

// conclude waits for the disk, since nothing older may go until what has come is safe.
func (r *replica) conclude(j *job) {
	r.survey(j.view, nil)
	if j.view.lacking.items > 0 && !r.canMakeRoom(j) {
		r.failFilling(j)
		return
	}
	j.phase = awaitingDisk
	saved := r.save()
	r.host.Sync(func(err error) {
		if r.job != j {
			return
		}
		r.survey(j.view, nil)
		if err != nil {
			j.offer.backoff = max(j.offer.backoff, lastRetry/4) // trying again costs the mesh all that was lost
			r.fail(status.PinWaiting, "this node's disk: "+err.Error())
			return
		}
		r.durable = &saved[slices.Index(r.views, j.view)]
		r.settle(j)
	})
}

// settle ends a job whose view is on the disk.
func (r *replica) settle(j *job) {
	switch v := j.view; {
	case v.lacking.items == 0 && r.awaitsHashing(v):
		v.state = filled
		r.succeed()
	case v.lacking.items == 0:
		r.makeWhole(v)
		r.succeed()
		if j.offer.from != route {
			r.pin.passOn()
		}
	case r.canMakeRoom(j):
		v.cramped = true
		r.dissolveBefore(v)
		r.tidy(v)
		r.stop()
	default:
		r.failFilling(j)
	}
}

func (r *replica) makeWhole(v *view) {
	r.dissolveBefore(v)
	v.state, v.growth = whole, 0
	r.tidy(v)
}

func (r *replica) failFilling(j *job) {
	switch {
	case j.excess != "":
		r.fail(status.PinOutgrown, j.excess)
	case j.failure != "":
		r.fail(status.PinWaiting, j.failure)
	case j.short != nil:
		r.fail(r.explainMisfit(*j.short))
	case j.skipped:
		r.stop() // the next begins with the first
	default:
		r.fail(status.PinWaiting, "an item was fetched, but the cache did not keep it")
	}
}

// Lost takes word that the disk has lost some parts.
func (s *Set) Lost() {
	for _, r := range s.replicas() {
		for _, v := range r.views {
			was := v.state
			v.state = partial
			r.survey(v, nil)
			if v.lacking.items == 0 {
				v.state = was
			}
		}
		r.renewRoute()
	}
	s.wake()
}

package engine

import (
	"fmt"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

const (
	maxStreams = 2 * maxReads
	// A read is answered once firstBytes of it have come.
	firstBytes = wire.MaxChunk
	// A stream fetches this far ahead of its reader, and hands over a quarter of that at a time. Many share allAhead.
	mostAhead  = 1 << 20
	leastAhead = 128 << 10
	allAhead   = 8 << 20
	// streamPause is the wait before an answered read asks again for chunks that do not come.
	streamPause = 250 * time.Millisecond
)

// stream takes a read through a body that travels in chunks. It walks the tree a little ahead of the
// reader, and has what is lacking fetched (parts.go).
//
// Until it is answered, a read waits on its stream as on a download, and may yet end with another
// version. After that the stream goes on alone, by Pull and Chunks, and can only fail.
type stream struct {
	n          *Node
	id         ReadID
	read       *read // nil once answered, or if only the cache wants the body
	entry      *cache.Entry
	background bool
	timer      *clock.Timer // for the next step

	from, at, end int64 // the reader wants from..end, and has had all before at
	prefetching   bool  // it goes once through all of that, before it answers
	answered      bool
	pulled        bool // the reader waits for the chunk at at
	localOnly     bool

	arrived   map[item.Hash][]byte // chunks that have yet to be handed over
	manifests map[item.Hash]*chunk.Manifest
	fetches   []*partFetch
	supply
}

// supply is where a stream's parts come from, and how that has gone.
type supply struct {
	path     wire.Path
	pushed   bool // the root is on its way unasked
	oneByOne bool // from a holder on an island, which may have only some of a bundle

	source     fresh.Source
	hops       int
	taken      int64 // bytes of chunks
	progressAt clock.Time
	stalled    bool
	spoiled    bool // a part has just failed its hash
	corrupt    int  // times that this has happened,
	fruitless  int  // and since a good part came
}

// openStream has r, which may be nil, get the body that e proves. What is lacking comes from along path.
func (n *Node) openStream(r *read, e *cache.Entry, path wire.Path, pushed bool) {
	s := &stream{n: n, read: r, entry: e, prefetching: true, end: e.Size, supply: supply{path: path, pushed: pushed, source: fresh.Local}}
	s.timer = n.clock.Timer(s.step)
	full := len(n.streams) >= maxStreams
	switch {
	case r == nil && (full || e.Size > item.MaxWhole || n.streamingKey(e.Key)):
		return
	case r == nil:
	case full || !s.serve(r):
		n.fail(r, &fresh.Failure{Cause: fresh.Overloaded, Detail: fmt.Sprintf("%d reads are under way already", max(len(n.streams), len(n.reads)))})
		return
	}
	n.streams = append(n.streams, s)
	s.step()
}

// serve fits the stream to r, and reports false if r would have to wait and there is no room for that.
func (s *stream) serve(r *read) bool {
	n := s.n
	s.id, s.background, s.localOnly = r.id, r.background, r.want.OnlyIfCached
	s.from, s.end = r.span.Within(s.entry.Size)
	s.at, s.prefetching, s.oneByOne = s.from, false, r.failure != nil && !r.validated
	if !n.cache.HoldsRange(s.entry, r.span) {
		if !n.track(r) {
			return false
		}
		// An answer that has begun cannot fall back on an older copy.
		s.prefetching = r.background || r.failure == nil && n.hasFallback(r)
		s.source, r.hadRoute = fresh.AP, r.hadRoute || n.connected()
		if !s.large() && r.expected == 0 {
			r.expected = n.clock.Now()
		}
	}
	r.waitingOn = s
	return true
}

func (s *stream) large() bool { return s.end-s.from > firstBytes }

func (s *stream) ahead() int64 {
	return int64(min(max(allAhead/len(s.n.streams), leastAhead), mostAhead))
}

// step hands over what the reader is due, and asks for what lies ahead.
func (s *stream) step() {
	if s.spoiled && !s.avoidSource() || s.stalled && !s.recover() {
		return
	}
	ready, lacking := s.survey()
	for s.prefetching && (len(ready) > 0 || s.at == s.end) {
		s.pass(ready)
		if s.at == s.end && s.read == nil {
			s.close()
			return
		}
		if s.at == s.end {
			s.at, s.prefetching = s.from, false
		}
		ready, lacking = s.survey()
	}
	switch due := min(s.end, s.at+firstBytes); {
	case s.prefetching:
	case !s.answered && (len(lacking) == 0 || lacking[0].Offset >= due):
		if !s.answer(ready) {
			return
		}
		_, lacking = s.survey()
	case s.pulled && len(ready) > 0:
		s.pulled = false
		s.n.core.Emit(Chunks{ID: s.id, List: s.handOver(ready)})
		_, lacking = s.survey()
	}
	s.request(lacking)
}

// survey returns the chunks that are here from the reader's place on, and the parts beyond them that are not.
func (s *stream) survey() (ready, lacking []chunk.Place) {
	x, known := s.n.cache, s.manifests
	s.manifests = nil
	find := func(h item.Hash) *chunk.Manifest {
		m := x.Manifest(h)
		if m == nil {
			m = known[h]
		}
		if m != nil {
			s.noteManifest(m)
			x.TouchPart(h)
		}
		return m
	}
	to := min(s.end, s.at+s.ahead())
	places, readyLen := make([]chunk.Place, 0, (to-s.at)>>13+2), 0
	for at := range chunk.Walk(s.entry.Layout().Root, s.at, to, find) {
		x.TouchPart(at.Hash)
		switch {
		case s.arrived[at.Hash] == nil && x.Part(at.Hash) == nil:
			places = append(places, at)
		case len(places) == readyLen:
			places, readyLen = append(places, at), readyLen+1
		}
	}
	return places[:readyLen], places[readyLen:]
}

// noteManifest keeps m while the stream is under it, since the cache may not.
func (s *stream) noteManifest(m *chunk.Manifest) {
	if s.manifests == nil {
		s.manifests = map[item.Hash]*chunk.Manifest{}
	}
	s.manifests[m.Hash] = m
}

// pass moves the reader's place beyond some chunks.
func (s *stream) pass(chunks []chunk.Place) {
	for _, at := range chunks {
		s.forget(at.Hash)
		s.at = min(at.End(), s.end)
	}
	if s.at == s.end {
		s.commit(s.from == 0 && s.end == s.entry.Size)
	} else if own := s.n.cache.Get(s.entry.Key); own != nil {
		s.n.cache.Touch(own)
	}
}

func (s *stream) forget(h item.Hash) {
	s.n.arrivedBytes -= len(s.arrived[h])
	delete(s.arrived, h)
}

func (s *stream) handOver(ready []chunk.Place) (batch []Chunk) {
	for _, at := range ready {
		if at.Offset >= s.at+s.ahead()/4 {
			break
		}
		batch = append(batch, Chunk{at.Ref, at.Offset, s.arrived[at.Hash]})
	}
	s.pass(ready[:len(batch)])
	return batch
}

// commit caches the item. An older copy that is complete gives way only once all of this one has passed.
func (s *stream) commit(passed bool) {
	n, e := s.n, s.entry
	own := n.cache.Get(e.Key)
	switch {
	case own != nil && own.SameBody(e) && own.Layout() != nil && !e.Supersedes(own):
	case s.source == fresh.Local && !passed && own != nil && own.SameBody(e):
	case own != nil && !own.Absent && !passed && n.cache.Holds(own.Hash):
		return
	case s.source == fresh.Local || n.cache.Admits(e.Key, s.hops):
		n.admit(e, 0, s.hops)
	}
	if own := n.cache.Get(e.Key); own != nil {
		n.touch(own)
	}
}

// answer ends the read with its first chunks, and reports whether the stream stays open for more.
func (s *stream) answer(ready []chunk.Place) bool {
	r := s.read
	s.read, s.answered = nil, true
	batch := s.handOver(ready)
	if s.at < s.end {
		s.commit(false)
	}
	more := r.keepOpen || len(batch) == 0 || batch[0].Offset > 0 || batch[len(batch)-1].End() < s.entry.Size
	s.n.succeed(r, s.entry, Answer{Result: fresh.Result{Source: s.source, Hops: s.hops}, Chunked: true, Chunks: batch, More: more})
	if !more {
		s.close()
	}
	return more
}

// pull takes the reader's request for more.
func (n *Node) pull(e Pull) {
	s := n.answeredStream(e.ID)
	if s == nil || e.Offset < 0 || e.Offset >= e.End || e.End > s.entry.Size {
		n.core.Emit(Chunks{ID: e.ID, Failure: &fresh.Failure{Cause: fresh.NotCached, Detail: "the read has no such bytes"}})
		return
	}
	if e.Offset > s.at || e.Offset < s.from {
		s.from = e.Offset
	}
	if e.Offset != s.at {
		s.forgetAll()
	}
	s.at, s.end, s.pulled, s.progressAt = e.Offset, e.End, true, n.clock.Now()
	s.step()
}

func (n *Node) answeredStream(id ReadID) *stream {
	if i := slices.IndexFunc(n.streams, func(s *stream) bool { return s.answered && s.id == id }); i >= 0 {
		return n.streams[i]
	}
	return nil
}

func (n *Node) streamingKey(key string) bool {
	return slices.ContainsFunc(n.streams, func(s *stream) bool { return s.entry.Key == key && len(s.fetches) > 0 })
}

// release ends the stream with its read, unless that has been answered.
func (s *stream) release(*read) {
	if !s.answered {
		s.close()
	}
}

func (s *stream) forgetAll() {
	for h := range s.arrived {
		s.forget(h)
	}
}

func (s *stream) close() {
	s.timer.Stop()
	s.request(nil)
	s.forgetAll()
	s.n.streams = slices.DeleteFunc(s.n.streams, func(other *stream) bool { return other == s })
}

// avoidSource turns away from whoever supplied a wrong part, and reports false if the stream has failed instead.
func (s *stream) avoidSource() bool {
	s.request(nil)
	s.spoiled, s.stalled = false, false
	s.corrupt++
	s.fruitless++
	if s.fruitless >= maxCorrupt {
		s.fail(fresh.Corrupt, "every chunk that arrived failed the AP's hash: a relay is altering it")
		return false
	}
	if s.n.connected() {
		s.path, s.oneByOne = s.n.wayRound(s.path, s.corrupt), false
	}
	return true
}

// recover deals with parts that do not come, and reports whether the stream can take its step.
func (s *stream) recover() bool {
	n, r := s.n, s.read
	s.request(nil)
	if ready, _ := s.survey(); s.answered && (!s.pulled || len(ready) > 0) {
		return true // nobody is waiting yet
	}
	s.stalled = false
	switch {
	case r != nil:
		r.stopWaiting()
		n.restart(r, s.progressAt > r.progress, s.progressAt)
	case s.answered && n.clock.Since(s.progressAt) < readTimeout:
		if n.connected() {
			s.path, s.oneByOne = nil, false
		}
		s.timer.After(streamPause)
	case n.connected():
		s.fail(fresh.Timeout, fmt.Sprintf("the rest of this version did not come within %v", readTimeout))
	default:
		s.fail(fresh.NoRoute, "no AP is in reach")
	}
	return false
}

func (s *stream) fail(cause fresh.Cause, detail string) {
	switch {
	case s.read != nil:
		s.n.giveUp(s.read, cause, detail)
	case !s.answered:
		s.close()
	case s.pulled:
		s.n.net.count.failures[string(cause)]++
		s.n.core.Emit(Chunks{ID: s.id, Failure: &fresh.Failure{Cause: cause, Detail: detail}})
		s.close()
	default:
		s.stalled = true // until the reader asks, and it is tried once more
	}
}

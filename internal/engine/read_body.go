package engine

import (
	"fmt"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/fetch"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/wire"
)

// fetch ends r with the body that e proves. What the cache lacks of it comes from along path.
// pushed says that its root is on its way unasked.
func (r *read) fetch(e *cache.Entry, path wire.Path, pushed bool) {
	if e.Size == 0 {
		r.answerEmpty(e)
		return
	}
	if r.fetcher.Full() {
		r.fail(&fresh.Failure{Cause: fresh.Overloaded, Detail: fmt.Sprintf("%d bodies are being read already", fetch.MaxStreams)})
		return
	}
	local := r.has(e)
	if !local && !r.count() {
		return
	}
	order := fetch.Order{
		Entry: e, Range: r.Range, Path: path, Pushed: pushed, Background: r.Background,
		LocalOnly: r.Want.OnlyIfCached, Island: r.failure != nil && !r.validated,
	}
	// A sweep wants its tile kept, not read. And an answer that has begun cannot fall back on an older copy.
	order.AllFirst = !local && (r.Background || r.failure == nil && r.hasFallback())
	r.stream = r.fetcher.Open(order, bodyReader{r})
	r.waitFor(forBody, r.stream.Close)
	if !local {
		r.hadRoute = r.hadRoute || r.net.connected()
	}
	if r.reserved.Held() && !local {
		r.admission.learn(e.Root().Size)
	}
	r.admission.budget.Release(&r.reserved)
	r.stream.Start()
}

// answerEmpty ends r with an absence, or a body that has no bytes.
func (r *read) answerEmpty(e *cache.Entry) {
	if own := r.copies.Index.Get(e.Key); own != nil {
		r.copies.Touch(own)
	}
	source := fresh.Local
	if r.validated && (e.Absent || r.news) {
		source = fresh.AP
	}
	r.succeed(e, Answer{Result: fresh.Result{Source: source}})
}

func (r *read) succeed(e *cache.Entry, a Answer) {
	a.ID = r.ID
	result := &a.Result
	result.Meta, result.Age = e.Meta, e.Age(r.clock.Now())
	result.Validated, result.Stale = r.validated, !r.validated && !r.fresh(e)
	r.net.count.reads[string(result.Source)]++
	r.watches.noteRead(e)
	if a.More {
		r.wait = forReader
		r.settle()
	} else {
		r.end()
	}
	r.net.Emit(a)
}

// bodyReader is a read as its stream sees it.
type bodyReader struct{ r *read }

// Stalled sends the read back to ask where the body is now.
func (b bodyReader) Stalled(progressAt clock.Time) {
	r := b.r
	r.stopWaiting()
	if progressAt > r.progress {
		r.searched, r.stalls, r.progress = 0, 0, progressAt
	}
	r.stalls++
	r.onlyAP, r.validated = true, false
	r.advance()
}

func (b bodyReader) Answer(source fresh.Source, hops int, chunks []fetch.Chunk, more bool) {
	b.r.succeed(b.r.stream.Entry, Answer{Result: fresh.Result{Source: source, Hops: hops}, Chunks: chunks, More: more})
}

func (b bodyReader) Chunks(chunks []fetch.Chunk) { b.r.net.Emit(Chunks{ID: b.r.ID, List: chunks}) }

func (b bodyReader) Fail(f *fresh.Failure) {
	r := b.r
	switch {
	case r.wait == forReader:
		r.net.count.failures[string(f.Cause)]++
		r.end()
		r.net.Emit(Chunks{ID: r.ID, Failure: f})
	case r.stream.Local():
		r.fail(f) // it would only fall back on the same copy
	default:
		r.giveUp(f.Cause, f.Detail)
	}
}

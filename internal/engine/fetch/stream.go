package fetch

import (
	"slices"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

const (
	// A read is answered once firstBytes of it are here.
	firstBytes = wire.MaxChunk
	// A stream fetches this far ahead of its reader, and hands over a quarter of that at a time. Many share allAhead.
	mostAhead  = 1 << 20
	leastAhead = 128 << 10
	allAhead   = 8 << 20
)

// Order says what a stream is to bring, and from where.
type Order struct {
	Entry *cache.Entry
	Range item.Range

	Path       wire.Path // along which to ask, before the route
	Pushed     bool      // the root is on its way unasked
	Island     bool      // the holder is all that there is, and may have only some of a bundle
	LocalOnly  bool
	Background bool // no person waits for it
	AllFirst   bool // all of the range is to be in the cache before the answer
}

// Chunk is a checked part of a body, as it travels, and its offset in that body.
type Chunk struct {
	wire.Ref
	Offset int64
	Data   []byte
}

// End returns the offset that follows c.
func (c Chunk) End() int64 { return c.Offset + c.Span }

// Reader is who a stream is for. Any of its methods may close the stream.
type Reader interface {
	// Stalled says, before Answer, that parts do not come. They last did at progressAt.
	Stalled(progressAt clock.Time)
	// Answer gives the first chunks. With more, the stream stays open for Pull.
	Answer(source fresh.Source, hops int, chunks []Chunk, more bool)
	// Chunks answers a Pull with one or more, in order.
	Chunks([]Chunk)
	// Fail takes the place of Answer or of Chunks. The stream is closed.
	Fail(*fresh.Failure)
}

// state is what a stream is doing for its reader.
type state uint8

const (
	gathering state = iota // it goes once through the range, for the cache alone
	opening                // the reader waits for the first chunks, and may yet turn to another version
	flowing                // the reader has been answered, and has chunks to go on with
	pulled                 // the reader has been answered, and waits for the next chunk
	closed
)

// Stream takes a reader through one version of a body.
type Stream struct {
	Order
	f       *Fetcher
	reader  Reader               // nil if only the cache wants the body
	filled  func(*fresh.Failure) // of a Fill, or nil
	state   state
	timer   *clock.Timer // for the next step
	release func()       // ends its claim on the tree

	from, at, end int64            // the reader wants from..end, and has had all before at
	inHand        map[int64][]byte // chunks, by offset, that have yet to be handed over
	branches      map[item.Hash]*branch
	loading       bool // from the disk

	fetches []*partFetch
	source  fresh.Source
	hops    int
	taken   int64 // bytes of chunks
	troubles
}

// Open returns a stream, which does nothing until Start. reader may be nil.
func (f *Fetcher) Open(o Order, reader Reader) *Stream {
	s := &Stream{Order: o, f: f, reader: reader, state: opening, source: fresh.Local, release: f.cache.Reserve(o.Entry)}
	s.timer = f.clock.Timer(s.step)
	s.from, s.end = o.Range.Within(o.Entry.Size)
	s.at = s.from
	if !f.cache.HoldsRange(o.Entry, o.Range) {
		s.source = fresh.AP
	}
	if reader == nil || o.AllFirst && s.Large() && !s.Local() {
		s.state = gathering
	}
	f.streams = append(f.streams, s)
	return s
}

// Fill returns a stream that only brings a pinned body into the cache, and makes no entry for it.
// Unless it is closed, it calls done: with nil, or with why the cache lacks some of the body.
func (f *Fetcher) Fill(e *cache.Entry, path wire.Path, done func(*fresh.Failure)) *Stream {
	s := f.Open(Order{Entry: e, Path: path, Background: true}, nil)
	s.filled = done
	s.wake()
	return s
}

// finish closes a stream that has no reader.
func (s *Stream) finish(failure *fresh.Failure) {
	s.Close()
	if s.filled != nil {
		s.filled(failure)
	}
}

// Start takes the first step.
func (s *Stream) Start() { s.step() }

// Local reports whether the cache has had all of it so far.
func (s *Stream) Local() bool { return s.source == fresh.Local }

// Large reports whether there is more of it than an answer waits for.
func (s *Stream) Large() bool { return s.end-s.from > firstBytes }

// Pull asks an answered stream for the chunks from offset on. Its reader means to go on to end.
func (s *Stream) Pull(offset, end int64) {
	s.state = pulled
	if offset < 0 || offset >= end || end > s.Entry.Size {
		s.fail(fresh.NotCached, "the read has no such bytes")
		return
	}
	if offset > s.at || offset < s.from {
		s.from = offset
	}
	if offset != s.at {
		s.dropAll()
	}
	s.at, s.end, s.progressAt = offset, end, s.f.clock.Now()
	s.step()
}

// Close ends the stream. What has come stays in the cache.
func (s *Stream) Close() {
	if s.state == closed {
		return
	}
	s.state = closed
	s.timer.Stop()
	s.claim(nil)
	s.dropAll()
	s.release()
	s.f.streams = slices.DeleteFunc(s.f.streams, func(other *Stream) bool { return other == s })
}

func (s *Stream) wake() {
	if s.state != closed {
		s.timer.Within(0)
	}
}

func (s *Stream) ahead() int64 {
	return int64(min(max(allAhead/len(s.f.streams), leastAhead), mostAhead))
}

// step hands over what the reader is due, and asks for what lies ahead.
func (s *Stream) step() {
	if !s.recover() {
		return
	}
	v := s.survey()
	for s.advance(v) {
		if s.state == closed {
			return
		}
		v = s.survey()
	}
	s.loadAhead(v)
	s.request(v.lacking)
}

// advance moves past what is ready if the state allows that, and reports whether it did.
func (s *Stream) advance(v view) bool {
	switch {
	case s.state == gathering && (len(v.ready) > 0 || s.at == s.end):
		s.pass(v.ready)
		if s.at == s.end && s.reader == nil {
			s.finish(nil)
		} else if s.at == s.end {
			s.at, s.state = s.from, opening
		}
		return true
	case s.state == opening && v.readyTo >= min(s.end, s.at+firstBytes), s.state == pulled && len(v.ready) > 0:
		return s.handOver(v.ready)
	}
	return false
}

// handOver gives the reader the first of the chunks that are ready, unless those must first be read from the disk.
func (s *Stream) handOver(ready []chunk.Place) bool {
	var batch []Chunk
	limit := s.at + s.ahead()/4
	ready = before(ready, limit)
	for _, at := range ready {
		if s.inHand[at.Offset] == nil {
			break
		}
		batch = append(batch, Chunk{at.Ref, at.Offset, s.inHand[at.Offset]})
	}
	if len(batch) == 0 && len(ready) > 0 {
		s.loadChunks(ready)
		return false
	}
	s.pass(ready[:len(batch)])
	first := s.state == opening
	s.state = flowing
	if !first {
		s.reader.Chunks(batch)
		return true
	}
	if s.at < s.end {
		s.offer(false)
	}
	more := len(batch) == 0 || batch[0].Offset > 0 || batch[len(batch)-1].End() < s.Entry.Size
	if !more {
		s.Close()
	}
	s.reader.Answer(s.source, s.hops, batch, more)
	return true
}

func before(places []chunk.Place, offset int64) []chunk.Place {
	if i := slices.IndexFunc(places, func(at chunk.Place) bool { return at.Offset >= offset }); i >= 0 {
		return places[:i]
	}
	return places
}

// pass moves the reader's place beyond some chunks.
func (s *Stream) pass(chunks []chunk.Place) {
	for _, at := range chunks {
		s.drop(at.Offset)
		s.at = min(at.End(), s.end)
	}
	if s.at == s.end {
		s.offer(s.from == 0 && s.end == s.Entry.Size)
	}
	if own := s.f.cache.Get(s.Entry.Key); own != nil {
		s.f.cache.Touch(own)
	}
}

func (s *Stream) offer(passed bool) {
	if !s.Local() && s.filled == nil {
		s.f.host.Offer(s.Entry, s.hops, passed)
	}
}

func (s *Stream) hold(at chunk.Place, data []byte) {
	if s.inHand == nil {
		s.inHand = map[int64][]byte{}
	}
	s.drop(at.Offset)
	s.inHand[at.Offset] = data
	s.f.inHand += len(data)
}

func (s *Stream) drop(offset int64) {
	s.f.inHand -= len(s.inHand[offset])
	delete(s.inHand, offset)
}

func (s *Stream) dropAll() {
	for offset := range s.inHand {
		s.drop(offset)
	}
}

package store

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"hash/crc32"
	"io"
	"sync"
	"sync/atomic"

	"github.com/meshcache/meshcache/internal/model/item"
)

const (
	maxMemoryStage = 256 << 10 // larger stages go to a spool, which is a temporary file
	stageMemory    = 6 << 20   // of all stages together; past it small ones are spooled too
	spoolBlock     = 4096      // bytes under one checksum
	maxOutOfOrder  = 64        // writes tracked; any others are hashed by Finish
	spoolPrefix    = "cache.spool-"
)

// Stage buffers one incoming body, in memory or in a spool, and hashes it as it arrives. Its
// creator must Release it, whether or not it was given to Keep.
type Stage struct {
	cache    *Cache
	size     int64
	inMemory bool
	spilled  bool // its spool is shared, and not an open file of its own
	refs     atomic.Int32
	released atomic.Bool
	finished atomic.Bool // once set, the fields below no longer change

	mu         sync.Mutex // held during I/O, so only WriteAt and Finish take it
	mem        []byte
	spool      spool
	digest     hash.Hash
	hashed     int64           // digest and sums cover this many leading bytes
	sums       []uint32        // of each block of the spool
	outOfOrder map[int64]int64 // start to end of each write beyond hashed
	hash       item.Hash
}

// Stage returns a place for a body of the given size. It does no I/O.
func (c *Cache) Stage(size int64) *Stage {
	s := &Stage{cache: c, size: size, digest: sha256.New(), outOfOrder: map[int64]int64{}}
	s.refs.Store(1)
	if size >= 0 && size <= maxMemoryStage {
		s.inMemory = c.stageBytes.Add(size) <= stageMemory || size == 0
		if !s.inMemory {
			c.stageBytes.Add(-size)
		}
	}
	return s
}

// WriteAt stores a piece of the body. Pieces may repeat and come in any order.
func (s *Stage) WriteAt(p []byte, off int64) (int, error) {
	if !s.ref() {
		return 0, item.ErrGone
	}
	defer s.unref()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.finished.Load() {
		return 0, errors.New("write to a finished stage")
	}
	if off < 0 || int64(len(p)) > s.size-off {
		return 0, fmt.Errorf("write of %d bytes at %d is outside a body of %d", len(p), off, s.size)
	}
	if err := s.allocate(); err != nil {
		return 0, err
	}
	if off < s.hashed {
		s.restartHash()
	}
	if s.inMemory {
		copy(s.mem[off:], p)
	} else if err := s.writeSpool(p, off); err != nil {
		return 0, err
	}
	if off == s.hashed {
		s.hashNext(p)
		s.hashOutOfOrder()
	} else if len(s.outOfOrder) < maxOutOfOrder {
		s.outOfOrder[off] = off + int64(len(p))
	}
	return len(p), nil
}

func (s *Stage) writeSpool(p []byte, off int64) error {
	_, err := s.spool.WriteAt(p, off)
	if err == nil {
		return nil
	}
	if err := s.spoolInMemory(err); err != nil {
		return err
	}
	_, err = s.spool.WriteAt(p, off)
	return err
}

// hashOutOfOrder hashes earlier writes that now follow the hashed bytes, to save Finish the work.
func (s *Stage) hashOutOfOrder() {
	for end, ok := s.outOfOrder[s.hashed]; ok; end, ok = s.outOfOrder[s.hashed] {
		delete(s.outOfOrder, s.hashed)
		_ = s.hashUntil(end) // Finish tries again, and reports it
	}
}

func (s *Stage) allocate() error {
	switch {
	case s.size < 0 || s.size > item.MaxWhole:
		return fmt.Errorf("stage of %d bytes: %w", s.size, item.TooLargeError(item.MaxWhole))
	case s.inMemory && s.mem == nil:
		s.mem = make([]byte, s.size)
	case !s.inMemory && s.spool == nil:
		file, err := newSpool(s.cache.dir)
		if err != nil {
			return s.spoolInMemory(err)
		}
		s.spool = file
	}
	return nil
}

func (s *Stage) restartHash() {
	s.digest.Reset()
	s.hashed, s.sums = 0, s.sums[:0]
}

// hashNext hashes the bytes that follow those already hashed.
func (s *Stage) hashNext(p []byte) {
	s.digest.Write(p)
	for len(p) > 0 {
		into := int(s.hashed % spoolBlock)
		if into == 0 {
			s.sums = append(s.sums, 0)
		}
		n, sum := min(len(p), spoolBlock-into), &s.sums[len(s.sums)-1]
		*sum = crc32.Update(*sum, castagnoli, p[:n])
		s.hashed, p = s.hashed+int64(n), p[n:]
	}
}

// Finish makes the stage read-only if it holds the body with the wanted hash. Otherwise
// it returns item.ErrDamaged, and the stage can be written again.
func (s *Stage) Finish(want item.Hash) error {
	if !s.ref() {
		return item.ErrGone
	}
	defer s.unref()
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.allocate(); err != nil {
		return err
	}
	if err := s.hashUntil(s.size); err != nil {
		return err
	}
	if item.Hash(s.digest.Sum(nil)) != want {
		return item.ErrDamaged
	}
	if !s.finished.Load() {
		s.hash = want
		s.finished.Store(true)
	}
	return nil
}

func (s *Stage) hashUntil(end int64) error {
	if s.inMemory {
		s.hashNext(s.mem[s.hashed:end])
		return nil
	}
	buf := buffers.Get().(*[128 << 10]byte)
	defer buffers.Put(buf)
	for s.hashed < end {
		p, _ := clip(buf[:], s.hashed, end)
		if _, err := s.spool.ReadAt(p, s.hashed); errors.Is(err, io.EOF) {
			return fmt.Errorf("%w: its end is missing", item.ErrDamaged)
		} else if err != nil {
			return err
		}
		s.hashNext(p)
	}
	return nil
}

// read fills p from a finished stage. The caller holds a reference, and keeps within the body.
func (s *Stage) read(p []byte, off int64) error {
	if s.inMemory {
		copy(p, s.mem[off:])
		return nil
	}
	buf := buffers.Get().(*[128 << 10]byte)
	defer buffers.Put(buf)
	for len(p) > 0 {
		skip := int(off % spoolBlock)
		start := off - int64(skip)
		whole := (skip + len(p) + spoolBlock - 1) / spoolBlock * spoolBlock
		blocks, _ := clip(buf[:min(whole, len(buf))], start, s.size)
		if _, err := s.spool.ReadAt(blocks, start); err != nil {
			return fmt.Errorf("%w: read the spool: %w", item.ErrDamaged, err)
		}
		for i := 0; i < len(blocks); i += spoolBlock {
			block := blocks[i:min(i+spoolBlock, len(blocks))]
			if crc32.Checksum(block, castagnoli) != s.sums[(start+int64(i))/spoolBlock] {
				return fmt.Errorf("%w: the spool fails its checksum", item.ErrDamaged)
			}
		}
		n := copy(p, blocks[skip:])
		p, off = p[n:], off+int64(n)
	}
	return nil
}

// Open returns the body of a finished stage, which outlives Release. If the
// stage is unfinished or gone, the body fails with item.ErrGone.
func (s *Stage) Open() item.Body {
	r := &stageReader{stage: s}
	r.closed.Store(!s.finished.Load() || !s.ref())
	return r
}

// Release drops the creator's reference. Further calls do nothing.
func (s *Stage) Release() {
	if !s.released.Swap(true) {
		s.unref()
	}
}

// ref takes a reference, or reports false if the last one is already gone.
func (s *Stage) ref() bool {
	for {
		if n := s.refs.Load(); n == 0 || s.refs.CompareAndSwap(n, n+1) {
			return n > 0
		}
	}
}

func (s *Stage) unref() {
	if s.refs.Add(-1) > 0 {
		return
	}
	if s.inMemory {
		s.mem = nil
		s.cache.stageBytes.Add(-s.size)
	} else if s.spool != nil {
		go s.spool.Close() // freeing its blocks may wait on the disk
	}
}

type stageReader struct {
	stage  *Stage
	closed atomic.Bool
}

func (r *stageReader) ReadAt(p []byte, off int64) (int, error) {
	// Its own reference keeps a read safe from a concurrent Close.
	if r.closed.Load() || !r.stage.ref() {
		return 0, item.ErrGone
	}
	defer r.stage.unref()
	p, eof := clip(p, off, r.stage.size)
	if len(p) == 0 {
		return 0, eof
	}
	if err := r.stage.read(p, off); err != nil {
		return 0, err
	}
	return len(p), eof
}

// Verify relies on Finish, which has hashed the body.
func (r *stageReader) Verify() error {
	if r.closed.Load() {
		return item.ErrGone
	}
	return nil
}

func (r *stageReader) Close() error {
	if !r.closed.Swap(true) {
		r.stage.unref()
	}
	return nil
}

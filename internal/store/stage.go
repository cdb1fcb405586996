package store

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"hash/crc32"
	"io"
	"os"
	"sync"
	"sync/atomic"

	"github.com/meshcache/meshcache/internal/item"
)

const (
	smallStage  = 256 << 10 // larger stages are spooled
	stageMemory = 6 << 20   // of all stages together; past it small ones are spooled too
	spoolBlock  = 4096      // bytes under one checksum
	maxAhead    = 64        // early writes remembered; the rest are hashed at the end
	spoolPrefix = "cache.spool-"
)

// Stage receives one body. Its creator must Release it, whether or not it was
// given to Keep.
type Stage struct {
	cache    *Cache
	size     int64
	inMemory bool
	refs     atomic.Int32
	released atomic.Bool
	finished atomic.Bool // once set, the fields below no longer change

	mu     sync.Mutex // held during I/O, so only WriteAt and Finish take it
	mem    []byte
	spool  *os.File
	digest hash.Hash
	hashed int64           // digest and sums cover this many leading bytes
	sums   []uint32        // of each block of the spool
	ahead  map[int64]int64 // where writes past those bytes began, and ended
	hash   item.Hash
}

// Stage returns a place for a body of the given size. It does no I/O.
func (c *Cache) Stage(size int64) *Stage {
	s := &Stage{cache: c, size: size, digest: sha256.New(), ahead: map[int64]int64{}}
	s.refs.Store(1)
	if size >= 0 && size <= smallStage {
		if s.inMemory = c.staged.Add(size) <= stageMemory || size == 0; !s.inMemory {
			c.staged.Add(-size)
		}
	}
	return s
}

// WriteAt stores a piece of the body. Pieces may repeat and come in any order.
func (s *Stage) WriteAt(p []byte, off int64) (int, error) {
	if !s.pin() {
		return 0, item.ErrGone
	}
	defer s.unpin()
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
	} else if n, err := s.spool.WriteAt(p, off); err != nil {
		return n, s.cache.spoolFailed(err)
	}
	if off == s.hashed {
		s.absorb(p)
		s.catchUp()
	} else if len(s.ahead) < maxAhead {
		s.ahead[off] = off + int64(len(p))
	}
	return len(p), nil
}

// catchUp hashes the writes that came early, so that Finish has little to do.
func (s *Stage) catchUp() {
	for end, ok := s.ahead[s.hashed]; ok; end, ok = s.ahead[s.hashed] {
		delete(s.ahead, s.hashed)
		_ = s.absorbUntil(end) // Finish tries again, and reports it
	}
}

func (s *Stage) allocate() (err error) {
	switch {
	case s.size < 0 || s.size > item.MaxBody:
		return fmt.Errorf("stage of %d bytes: %w", s.size, item.ErrTooLarge)
	case s.inMemory && s.mem == nil:
		s.mem = make([]byte, s.size)
	case !s.inMemory && s.spool == nil:
		if s.spool, err = newSpool(s.cache.dir); err != nil {
			return s.cache.spoolFailed(err)
		}
	}
	return nil
}

// newSpool returns a file with no name, which a crash cannot leave behind.
func newSpool(dir string) (*os.File, error) {
	f, err := os.CreateTemp(dir, spoolPrefix)
	if err == nil {
		_ = os.Remove(f.Name()) // or else the next start does
	}
	return f, err
}

func (s *Stage) restartHash() {
	s.digest.Reset()
	s.hashed, s.sums = 0, s.sums[:0]
}

// absorb hashes the bytes that follow those already hashed.
func (s *Stage) absorb(p []byte) {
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

// Finish seals the stage if it holds the body with the wanted hash. Otherwise
// it returns item.ErrDamaged, and the stage can be written again.
func (s *Stage) Finish(want item.Hash) error {
	if !s.pin() {
		return item.ErrGone
	}
	defer s.unpin()
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.allocate(); err != nil {
		return err
	}
	if err := s.absorbUntil(s.size); err != nil {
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

func (s *Stage) absorbUntil(end int64) error {
	if s.inMemory {
		s.absorb(s.mem[s.hashed:end])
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
		s.absorb(p)
	}
	return nil
}

// read fills p, which lies within a finished and pinned stage.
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
	r.closed.Store(!s.finished.Load() || !s.pin())
	return r
}

// Release gives up the creator's claim. Further calls do nothing.
func (s *Stage) Release() {
	if !s.released.Swap(true) {
		s.unpin()
	}
}

func (s *Stage) pin() bool {
	for {
		if n := s.refs.Load(); n == 0 || s.refs.CompareAndSwap(n, n+1) {
			return n > 0
		}
	}
}

func (s *Stage) unpin() {
	if s.refs.Add(-1) > 0 {
		return
	}
	if s.inMemory {
		s.mem = nil
		s.cache.staged.Add(-s.size)
	} else if s.spool != nil {
		go s.spool.Close() // freeing its blocks may wait on the disk
	}
}

type stageReader struct {
	stage  *Stage
	closed atomic.Bool
}

func (r *stageReader) ReadAt(p []byte, off int64) (int, error) {
	// Its own pin keeps a read safe from a concurrent Close.
	if r.closed.Load() || !r.stage.pin() {
		return 0, item.ErrGone
	}
	defer r.stage.unpin()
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
		r.stage.unpin()
	}
	return nil
}

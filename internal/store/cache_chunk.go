package store

import (
	"hash/crc32"
	"io"
	"os"
	"slices"
	"sync/atomic"
	"time"
)

const (
	// AwaitRoom keeps the backlog in memory within maxWaiting. While all of it is within
	// maxSpilled it does so by spooling, which is quicker than bbolt's synced writes.
	maxWaiting = 2 << 20
	maxSpilled = 64 << 20
	// chunkSlack stands for a page in the cost of a chunk. Chunks are written and evicted in
	// runs, so few of them have a half-empty leaf at either end.
	chunkSlack = pageSize / 4
)

// ChunkCost is Cost for one of many records that are kept together.
func ChunkCost(r Record) int64 {
	if !r.HasBody {
		return Cost(r)
	}
	return Cost(r) - max(min(entryBytes(r.Size), pageSize)-chunkSlack, 0)
}

// KeepChecked is Keep for a body in memory that is known to have r's hash. The cache takes data over.
func (c *Cache) KeepChecked(r Record, data []byte) {
	if !r.HasBody {
		c.Keep(r, nil)
		return
	}
	s := &Stage{cache: c, size: r.Size, inMemory: true, mem: data, hash: r.Hash}
	s.refs.Store(1)
	s.finished.Store(true)
	defer s.Release()
	if c.stageBytes.Add(s.size) > 2*stageMemory {
		s.finished.Store(false) // so that only a body which is held already is kept
	}
	c.Keep(r, s)
}

// AwaitRoom returns once few bodies wait to be written, or the disk is not going to take them soon.
func (c *Cache) AwaitRoom() {
	giveUp := time.After(stallAfter)
	for {
		c.mu.Lock()
		waiting, drained := c.backlogSize, c.drained
		c.mu.Unlock()
		if waiting.memory <= maxWaiting || c.Problem() != "" || waiting.bytes < min(maxSpilled, c.limit/2) && c.spill() {
			return
		}
		signal(c.flushNow)
		select {
		case <-drained:
		case <-giveUp:
			return
		case <-c.stop:
			return
		}
	}
}

// spill moves the backlog that is in memory to one spool, and reports whether it could.
func (c *Cache) spill() bool {
	file, err := newSpool(c.dir)
	if err != nil {
		return false
	}
	shared := &sharedSpool{file: file}
	shared.refs.Store(1)
	defer shared.unref()
	stages := map[*body]*Stage{}
	c.mu.Lock()
	for b := range c.backlog {
		if b.stage.inMemory && b.stage.ref() {
			stages[b] = b.stage
		}
	}
	c.mu.Unlock()
	var at int64
	for b, old := range stages {
		if err == nil {
			_, err = file.WriteAt(old.mem, at)
		}
		if err == nil {
			c.replaceStage(b, old, shared.stage(old, at))
		}
		at += old.size
		old.unref()
	}
	return err == nil
}

func (c *Cache) replaceStage(b *body, old, spilled *Stage) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if b.stage != old {
		spilled.unref() // it has been written or dropped meanwhile
		return
	}
	b.stage = spilled
	c.backlogSize.memory -= old.size
	old.unref()
}

// sharedSpool is a file with many small bodies. It is closed with the last of them.
type sharedSpool struct {
	file *os.File
	refs atomic.Int32
}

func (s *sharedSpool) unref() {
	if s.refs.Add(-1) == 0 {
		s.file.Close()
	}
}

// stage returns a finished stage for the bytes of old, which have been written at an offset.
func (s *sharedSpool) stage(old *Stage, at int64) *Stage {
	s.refs.Add(1)
	spilled := &Stage{cache: old.cache, size: old.size, hash: old.hash, spilled: true, spool: section{io.NewSectionReader(s.file, at, old.size), s}}
	for block := range slices.Chunk(old.mem, spoolBlock) {
		spilled.sums = append(spilled.sums, crc32.Checksum(block, castagnoli))
	}
	spilled.refs.Store(1)
	spilled.finished.Store(true)
	return spilled
}

// section is one body's part of a sharedSpool.
type section struct {
	io.ReaderAt
	of *sharedSpool
}

func (section) WriteAt([]byte, int64) (int, error) { return 0, os.ErrPermission }

func (s section) Close() error {
	s.of.unref()
	return nil
}

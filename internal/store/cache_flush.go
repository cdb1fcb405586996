package store

import (
	"bytes"
	"cmp"
	"maps"
	"math"
	"slices"

	bolt "go.etcd.io/bbolt"
)

// maxDeleteChunks bounds the chunks deleted in a transaction.
const maxDeleteChunks = 8192

const smallBody = 32 << 10

// change is one record on its way to the file. A nil record deletes.
type change struct {
	entry  *entry
	record *storedRecord
	body   *body
}

// writeRecords writes the state and the entries that are dirty now.
func (c *Cache) writeRecords() error {
	c.mu.Lock()
	c.dropOrphans()
	dirty := slices.Collect(maps.Keys(c.dirty))
	c.mu.Unlock()
	// In ID order, adjacent records share pages, and a key's old record is deleted before its new one
	// is written.
	slices.SortFunc(dirty, func(a, b *entry) int { return cmp.Compare(a.id, b.id) })
	for len(dirty) > 0 {
		used, err := c.file.used()
		if err != nil {
			return err
		}
		var batch []change
		batch, dirty = c.planRecords(dirty, used < c.recordCeiling)
		if len(batch) == 0 {
			break
		}
		err = c.update(func(tx *bolt.Tx) error {
			b := packedBucket(tx, recordsBucket)
			for _, ch := range batch {
				if err := replaceRecord(b, ch.entry.id, ch.record); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
		c.markWritten(batch)
	}
	return c.writeState()
}

func (c *Cache) planRecords(dirty []*entry, room bool) (batch []change, rest []*entry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for ; len(dirty) > 0 && len(batch) < c.batchSize(c.txEntries); dirty = dirty[1:] {
		e := dirty[0]
		if !room || e.body != nil && e.body.removed {
			c.drop(e)
		}
		switch {
		case !e.dropped && (e.body == nil || e.body.stage == nil):
			e.inFile = true
			batch = append(batch, change{e, e.pending, e.body})
		case e.inFile:
			// Delete the old record now, so that its body's space is free for the new body.
			batch = append(batch, change{entry: e})
		}
	}
	return batch, dirty
}

func (c *Cache) markWritten(batch []change) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, ch := range batch {
		e := ch.entry
		if e.fileBody != nil {
			e.fileBody.recordRefs--
		}
		e.fileBody = ch.body
		if e.fileBody != nil {
			e.fileBody.recordRefs++
		}
		e.inFile = ch.record != nil
		if e.pending == ch.record {
			e.pending = nil
			delete(c.dirty, e)
		}
	}
}

func replaceRecord(b *bolt.Bucket, id blobID, r *storedRecord) error {
	if _, err := deleteChunks(b, id, math.MaxInt); err != nil || r == nil {
		return err
	}
	return putChunks(b, id, cacheChunk, 0, r.encode())
}

func (c *Cache) writeState() error {
	c.mu.Lock()
	state, dirty := c.state, c.stateDirty
	c.mu.Unlock()
	if !dirty {
		return nil
	}
	err := c.update(func(tx *bolt.Tx) error {
		return replaceRecord(packedBucket(tx, recordsBucket), stateID, &storedRecord{Record: Record{Note: state}})
	})
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stateDirty = err != nil || !bytes.Equal(state, c.state)
	return err
}

// deleteGarbage deletes the chunks that no record and no reader needs.
func (c *Cache) deleteGarbage() error {
	var dead []*body
	c.mu.Lock()
	for b := range c.garbage {
		if b.recordRefs == 0 && b.readers == 0 {
			dead = append(dead, b)
		}
	}
	c.mu.Unlock()
	slices.SortFunc(dead, func(a, b *body) int { return cmp.Compare(a.id, b.id) })
	for len(dead) > 0 {
		most := c.batchSize(maxDeleteChunks)
		gone, room := 0, most
		err := c.update(func(tx *bolt.Tx) error {
			chunks := packedBucket(tx, chunksBucket)
			for ; gone < min(len(dead), c.txEntries); gone++ {
				n, err := deleteChunks(chunks, dead[gone].id, room)
				room -= n
				if err != nil || room == 0 {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
		c.file.countMapped((most - room) * entrySize)
		c.mu.Lock()
		for _, b := range dead[:gone] {
			delete(c.garbage, b)
		}
		c.mu.Unlock()
		dead = dead[gone:]
	}
	return nil
}

// piece is part of a staged body on its way to the file.
type piece struct {
	body   *body
	stage  *Stage // holds a reference
	off, n int64
}

// writeBodies copies one transaction's worth of the backlog, and reports
// whether there was any.
func (c *Cache) writeBodies() (bool, error) {
	used, err := c.file.used()
	if err != nil {
		return false, err
	}
	pieces, err := c.planBodies(c.bodyCeiling - used)
	if len(pieces) == 0 {
		return false, err
	}
	err = c.update(func(tx *bolt.Tx) error {
		chunks := packedBucket(tx, chunksBucket)
		buf := buffers.Get().(*[128 << 10]byte)
		defer buffers.Put(buf)
		for _, p := range pieces {
			if err := p.copy(chunks, buf[:len(buf)/cacheChunk*cacheChunk]); err != nil {
				return err
			}
		}
		return nil
	})
	c.mu.Lock()
	defer c.mu.Unlock()
	close(c.drained)
	c.drained = make(chan struct{})
	for _, p := range pieces {
		p.stage.unref()
		if err != nil {
			continue
		}
		b := p.body
		b.copied += p.n
		if b.removed {
			c.garbage[b] = struct{}{}
		} else if b.copied == b.size {
			c.dequeue(b)
		}
	}
	return true, err
}

// planBodies takes the bodies with the fewest bytes left first, so that a large one does not delay
// small ones. It starts a body only if all of it fits in room.
func (c *Cache) planBodies(room int64) ([]piece, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	backlog := slices.SortedFunc(maps.Keys(c.backlog), func(a, b *body) int {
		// Among the small ones, the order of IDs fills pages one after another.
		return cmp.Or(cmp.Compare(max(a.size-a.copied, smallBody), max(b.size-b.copied, smallBody)), cmp.Compare(a.id, b.id))
	})
	var pieces []piece
	left := c.txBytes
	for _, b := range backlog {
		rest := b.size - b.copied
		room -= bodyCost(rest)
		if room < 0 {
			if c.deletesPending() {
				break
			}
			return pieces, errNoRoom
		}
		n := min(rest, left/cacheChunk*cacheChunk)
		if len(pieces) == c.txEntries || len(pieces) > 0 && n < rest {
			break
		}
		b.stage.ref()
		pieces, left = append(pieces, piece{b, b.stage, b.copied, n}), left-n
	}
	return pieces, nil
}

// deletesPending reports whether anything was dropped since deleteGarbage ran. If so, the writer
// has already been woken, and its next flush frees space.
func (c *Cache) deletesPending() bool {
	for b := range c.garbage {
		if b.readers == 0 {
			return true
		}
	}
	for e := range c.dirty {
		if e.dropped {
			return true
		}
	}
	return false
}

func (p piece) copy(chunks *bolt.Bucket, buf []byte) error {
	for off, end := p.off, p.off+p.n; off < end; off += int64(len(buf)) {
		data, _ := clip(buf, off, end)
		if err := p.stage.read(data, off); err != nil {
			return err
		}
		if err := putChunks(chunks, p.body.id, cacheChunk, off, data); err != nil {
			return err
		}
	}
	return nil
}

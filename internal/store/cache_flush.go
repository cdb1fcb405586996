package store

import (
	"bytes"
	"cmp"
	"maps"
	"math"
	"slices"

	bolt "go.etcd.io/bbolt"
)

// collectChunks bounds the chunks deleted in a transaction.
const collectChunks = 8192

// change is one record on its way to the file. A nil record deletes.
type change struct {
	entry  *entry
	record *storedRecord
	body   *body
}

// writeRecords writes the state and the entries that are dirty now.
func (c *Cache) writeRecords() error {
	c.mu.Lock()
	c.dropBodiless()
	dirty := slices.Collect(maps.Keys(c.dirty))
	c.mu.Unlock()
	// In this order, neighbours share pages, and a key's dropped record goes
	// before its successor comes.
	slices.SortFunc(dirty, func(a, b *entry) int { return cmp.Compare(a.id, b.id) })
	for len(dirty) > 0 {
		used, err := c.file.used()
		if err != nil {
			return err
		}
		var batch []change
		if batch, dirty = c.planRecords(dirty, used < c.recordCeiling); len(batch) == 0 {
			break
		}
		err = c.update(func(tx *bolt.Tx) error {
			b := packed(tx, recordsBucket)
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
		c.recorded(batch)
	}
	return c.writeState()
}

func (c *Cache) planRecords(dirty []*entry, room bool) (batch []change, rest []*entry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for ; len(dirty) > 0 && len(batch) < c.txEntries; dirty = dirty[1:] {
		e := dirty[0]
		if !room || e.body != nil && e.body.lost {
			c.drop(e)
		}
		switch {
		case !e.dropped && (e.body == nil || e.body.stage == nil):
			e.written = true
			batch = append(batch, change{e, e.next, e.body})
		case e.written:
			// A replaced record goes at once, so that its body makes room for the new one.
			batch = append(batch, change{entry: e})
		}
	}
	return batch, dirty
}

func (c *Cache) recorded(batch []change) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, ch := range batch {
		e := ch.entry
		if e.onDisk != nil {
			e.onDisk.records--
		}
		if e.onDisk = ch.body; e.onDisk != nil {
			e.onDisk.records++
		}
		if e.written = ch.record != nil; e.next == ch.record {
			e.next = nil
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
		return replaceRecord(packed(tx, recordsBucket), stateID, &storedRecord{Record: Record{Note: state}})
	})
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stateDirty = err != nil || !bytes.Equal(state, c.state)
	return err
}

// collect deletes the chunks that no record and no reader needs.
func (c *Cache) collect() error {
	var dead []*body
	c.mu.Lock()
	for b := range c.dying {
		if b.records == 0 && b.pins == 0 {
			dead = append(dead, b)
		}
	}
	c.mu.Unlock()
	slices.SortFunc(dead, func(a, b *body) int { return cmp.Compare(a.id, b.id) })
	for len(dead) > 0 {
		gone, room := 0, collectChunks
		err := c.update(func(tx *bolt.Tx) error {
			chunks := packed(tx, chunksBucket)
			for ; gone < min(len(dead), c.txEntries); gone++ {
				n, err := deleteChunks(chunks, dead[gone].id, room)
				if room -= n; err != nil || room == 0 {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
		c.file.touch((collectChunks - room) * entrySize)
		c.mu.Lock()
		for _, b := range dead[:gone] {
			delete(c.dying, b)
		}
		c.mu.Unlock()
		dead = dead[gone:]
	}
	return nil
}

// piece is part of a staged body on its way to the file.
type piece struct {
	body   *body
	stage  *Stage // pinned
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
		chunks := packed(tx, chunksBucket)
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
	for _, p := range pieces {
		p.stage.unpin()
		if err != nil {
			continue
		}
		b := p.body
		if b.copied += p.n; b.lost {
			c.dying[b] = struct{}{}
		} else if b.copied == b.size {
			c.unstage(b)
		}
	}
	return true, err
}

// planBodies takes the bodies with least left to copy first, so that a large
// one does not delay the small. It starts none that the room cannot finish.
func (c *Cache) planBodies(room int64) ([]piece, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	backlog := slices.SortedFunc(maps.Keys(c.backlog), func(a, b *body) int {
		return cmp.Or(cmp.Compare(a.size-a.copied, b.size-b.copied), cmp.Compare(a.id, b.id))
	})
	var pieces []piece
	left := c.txBytes
	for _, b := range backlog {
		rest := b.size - b.copied
		if room -= bodyCost(rest); room < 0 {
			if c.roomIsComing() {
				break
			}
			return pieces, errNoRoom
		}
		n := min(rest, left/cacheChunk*cacheChunk)
		if len(pieces) == c.txEntries || len(pieces) > 0 && n < rest {
			break
		}
		b.stage.pin()
		pieces, left = append(pieces, piece{b, b.stage, b.copied, n}), left-n
	}
	return pieces, nil
}

// roomIsComing reports whether anything was dropped after the last collection,
// in which case the writer has already been woken again.
func (c *Cache) roomIsComing() bool {
	for b := range c.dying {
		if b.pins == 0 {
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

package store

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"

	bolt "go.etcd.io/bbolt"
	"golang.org/x/sys/unix"
)

// shrink brings an oversized file within its limit, once what it holds fits and the disk has room for a copy.
// A bbolt file never gets shorter.
func (c *Cache) shrink() {
	used := c.measure()
	info, err := os.Stat(c.path)
	switch {
	case err != nil || used > c.dataCeiling || c.shrinkFailed:
		return
	case info.Size() <= c.limit:
		c.setOversized(false)
		return
	case c.diskFree() < used+c.spare:
		return
	}
	c.log.Info("shrinking the cache to its limit", "file", c.path, "bytes", c.limit)
	err = c.copyFile(keepOld)
	if err == nil {
		err = c.reopen()
	}
	c.shrinkFailed = c.oversized
	if err != nil {
		c.log.Warn("the cache could not be shrunk; the next start tries again", "err", err)
	}
}

// repair replaces a damaged file with a copy of what can be read of it. Failing that, it sets the file aside.
func (c *Cache) repair(damage error) error {
	c.log.Warn("the cache is damaged; copying what can be read of it", "file", c.path, "err", damage)
	aside := c.path + ".damaged"
	_ = os.Remove(aside) // an earlier one, whose room the copy may need
	mode, reopen := keepOld, c.reopen
	if info, err := os.Stat(c.path); err == nil && c.diskFree() < info.Size()-c.unused.Load()+c.spare {
		c.log.Warn("the disk has no room for both files, so reads of the cache wait for the copy")
		c.fileMu.Lock()
		defer c.fileMu.Unlock()
		mode, reopen = consumeOld, c.reopenLocked
	}
	if err := c.copyFile(mode); errors.Is(err, errClosed) {
		return damage
	} else if err != nil {
		c.log.Warn("setting the damaged cache aside and starting empty", "kept", aside, "err", err)
		if err := os.Rename(c.path, aside); err != nil && exists(c.path) {
			return err
		}
	}
	c.mu.Lock()
	c.anyLost, c.sinceSync = true, damage
	c.mu.Unlock()
	return reopen()
}

// copyMode is what becomes of a file while it is copied.
type copyMode int

const (
	keepOld    copyMode = iota // it goes on serving reads, and Close abandons the copy
	consumeOld                 // each page goes back to the disk once it has been read, so a crash loses the cache
)

// copyFile replaces the file at the path with a packed copy.
func (c *Cache) copyFile(mode copyMode) error {
	old, err := os.OpenFile(c.path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer old.Close()
	info, err := old.Stat()
	if err != nil {
		return err
	}
	from := newPageReader(old, info.Size())
	buckets := from.buckets()
	if buckets == nil {
		return errors.New("its list of buckets cannot be read")
	}
	stop := c.stop
	if mode == consumeOld {
		from.file, stop = consumedFile{old}, nil
	}
	return cacheKind.create(c.path, func(to *bolt.DB) error {
		to.NoSync, to.NoGrowSync = true, true // nothing depends on the file until it is renamed
		names := cacheKind.buckets()
		if buckets[string(recordsBucket)] != nil {
			names = append(names, recordsBucket, chunksBucket)
		}
		for _, name := range names {
			if err := copyBucket(to, name, from, buckets[string(name)], stop); err != nil {
				return err
			}
		}
		return errors.Join(to.View(checkFormat), to.Sync())
	})
}

// consumedFile leaves a hole wherever it has been read. On a file system without holes, the copy runs out of room.
type consumedFile struct{ *os.File }

func (f consumedFile) ReadAt(p []byte, off int64) (int, error) {
	n, err := f.File.ReadAt(p, off)
	_ = unix.Fallocate(int(f.Fd()), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, off, int64(n))
	return n, err
}

func checkFormat(tx *bolt.Tx) error {
	version, err := cacheKind.version(tx)
	if version > cacheFormat {
		return fmt.Errorf("it is of format %d", version)
	}
	return err
}

func copyBucket(to *bolt.DB, name []byte, from *pageReader, bucket []byte, stop <-chan struct{}) error {
	isMeta := bytes.Equal(name, metaBucket)
	isData := bytes.Equal(name, blocksBucket) || bytes.Equal(name, scrapsBucket)
	var batch [][2][]byte
	putBatch := func(tx *bolt.Tx) error {
		b, err := tx.CreateBucketIfNotExists(name)
		if err != nil {
			return err
		}
		b.FillPercent = 1
		// Nothing would ever drop the data of a record that has lost its note.
		orphan := func(entry [2][]byte) bool { return isData && !hasNote(tx, recordOf(entry[0])) }
		for _, entry := range slices.DeleteFunc(batch, orphan) {
			if err := b.Put(entry[0], entry[1]); err != nil {
				return err
			}
		}
		batch = batch[:0]
		return nil
	}
	err := from.walk(bucket, func(key, value []byte) error {
		// A piece that fails its checksum is copied as it is, so that its record is still seen to be damaged.
		if isMeta && bytes.Equal(key, formatKey) && intact(key, value) || !isMeta && isPiece(key, value) {
			batch = append(batch, [2][]byte{key, value})
		}
		if len(batch) < 1024 { // a multiple of four, to keep blocks whole
			return nil
		}
		select {
		case <-stop:
			return errClosed
		default:
			return to.Update(putBatch)
		}
	})
	if err != nil {
		return err
	}
	return to.Update(putBatch)
}

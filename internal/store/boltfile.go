// Package store keeps items in bbolt: a node's bounded, disposable Cache and the AP's durable
// Database. docs/reference/storage.md describes both formats. It touches only the state directory and the
// backup files that it is given, and opens no sockets.
//
// It runs the program's own executable to check a file, so main must call MaybeCheck first.
package store

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
	"golang.org/x/sys/unix"
)

const (
	maxMappedBytes = 8 << 20     // read or written between two calls of releasePages
	maintainEvery  = time.Second // how often the database tidies up
)

// file is a bbolt file whose panics and memory faults come back as errors.
// Any goroutine may view it; one at a time may update it.
type file struct {
	db          *bolt.DB
	metaPages   []byte       // our own mapping of the two meta pages
	mappedBytes atomic.Int64 // read or written since releasePages
	broken      atomic.Bool  // bbolt has panicked, and its state cannot be trusted

	mu     sync.RWMutex // shared by read transactions
	closed bool
}

// openFile opens a file that is new or has passed check. A limit of 0 is none.
func openFile(path string, limit int64) (*file, error) {
	f := &file{}
	err := f.catchFaults(func() (err error) {
		f.db, err = bolt.Open(path, 0o600, &bolt.Options{
			Timeout: lockWait,
			MaxSize: int(limit),
			// It hands out the lowest free page first, which the cache's size limit relies on.
			FreelistType: bolt.FreelistArrayType,
		})
		return err
	})
	if err == nil {
		f.metaPages, err = mapMetaPages(path)
		if err != nil {
			f.db.Close()
		}
	}
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", path, err)
	}
	if limit > 0 {
		f.db.AllocSize = 0 // the cache grows its file itself
	}
	return f, nil
}

func mapMetaPages(path string) ([]byte, error) {
	h, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer h.Close()
	return unix.Mmap(int(h.Fd()), 0, 2*pageSize, unix.PROT_READ, unix.MAP_SHARED)
}

// catchFaults runs fn, and turns a panic or a memory fault in it into ErrDamagedFile. The file is then broken.
func (f *file) catchFaults(fn func() error) error { return catchFaults(&f.broken, fn) }

func catchFaults(caught *atomic.Bool, fn func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if r := recover(); r != nil {
			caught.Store(true)
			err = fmt.Errorf("%w: %v", ErrDamagedFile, r)
		}
	}()
	return fn()
}

// begin looks at the meta pages before bbolt does, because bbolt would panic
// on them with its locks held. The caller holds f.mu.
func (f *file) begin(writable bool) (tx *bolt.Tx, err error) {
	if f.closed {
		return nil, errClosed
	}
	err = f.catchFaults(func() (err error) {
		if f.broken.Load() || !f.hasMeta() {
			f.broken.Store(true)
			return ErrDamagedFile
		}
		tx, err = f.db.Begin(writable)
		return err
	})
	return tx, err
}

func (f *file) hasMeta() bool { return validMeta(f.metaPages[pageSize:]) || validMeta(f.metaPages) }

// peek is view for a file that is wanted even if damaged. It reads a broken one, and breaks none.
func (f *file) peek(fn func(*bolt.Tx) error) error {
	f.mu.RLock()
	defer f.mu.RUnlock()
	return catchFaults(new(atomic.Bool), func() error {
		if f.closed {
			return errClosed
		}
		if !f.hasMeta() {
			return ErrDamagedFile
		}
		return f.db.View(fn)
	})
}

func (f *file) view(fn func(*bolt.Tx) error) error {
	f.mu.RLock()
	defer f.mu.RUnlock()
	tx, err := f.begin(false)
	if err != nil {
		return err
	}
	defer f.end(tx)
	return f.catchFaults(func() error { return fn(tx) })
}

// update returns once fn's changes are on the disk.
func (f *file) update(fn func(*bolt.Tx) error) error {
	// Beginning while no reader is open makes every freed page reusable.
	f.mu.Lock()
	tx, err := f.begin(true)
	f.mu.Unlock()
	if err != nil {
		return err
	}
	defer f.end(tx)
	err = f.catchFaults(func() error {
		if err := fn(tx); err != nil {
			return err
		}
		return tx.Commit()
	})
	if errors.Is(err, bolterrors.ErrIncompatibleValue) { // a value is marked as a bucket
		return fmt.Errorf("%w: %w", ErrDamagedFile, err)
	}
	return diskError(err)
}

// end releases a transaction's locks. After a commit it does nothing.
func (f *file) end(tx *bolt.Tx) { _ = f.catchFaults(tx.Rollback) }

func usedBytes(tx *bolt.Tx) int64 {
	s := tx.DB().Stats()
	return tx.Size() - int64(s.FreePageN+s.PendingPageN)*pageSize
}

// readAhead has the kernel fetch the pages from a value on that would hold n bytes of data. A body's pages
// mostly follow each other, and bbolt alone would wait for the disk at each one.
func readAhead(value []byte, n int) {
	start := uintptr(unsafe.Pointer(unsafe.SliceData(value))) &^ uintptr(os.Getpagesize()-1)
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, start, uintptr(n/blockLen+2)*pageSize, unix.MADV_WILLNEED)
}

// countMapped adds n bytes to mappedBytes. Call it outside a transaction.
func (f *file) countMapped(n int) {
	if f.mappedBytes.Add(int64(n)) > maxMappedBytes {
		f.releasePages()
	}
}

// releasePages takes the mapped pages out of the resident set. They stay in the page cache.
func (f *file) releasePages() {
	if f.mappedBytes.Swap(0) == 0 {
		return
	}
	// The transaction keeps the mapping in place. Failure costs only memory.
	_ = f.view(func(tx *bolt.Tx) error {
		_, _, _ = unix.Syscall(unix.SYS_MADVISE, f.db.Info().Data, uintptr(tx.Size()), unix.MADV_DONTNEED)
		return nil
	})
}

// close must not run concurrently with update.
func (f *file) close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.closed {
		return nil
	}
	f.closed = true
	err := unix.Munmap(f.metaPages)
	if f.broken.Load() {
		// A panic may have left one of bbolt's locks held for ever.
		go func() { _ = f.catchFaults(f.db.Close) }()
		return err
	}
	return errors.Join(err, f.db.Close())
}

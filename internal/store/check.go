package store

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"runtime/debug"
	"strings"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// Garbled pages can make bbolt fault, loop or eat all memory, so a file is
// first read by a child process, whose crash does no harm.
const (
	checkVariable = "_MESHCACHE_STORE_CHECK" // KIND:DEPTH:PATH; the underscore keeps it apart from settings
	checkStarted  = "checking\n"
	maxStack      = 16 << 20 // ends a cycle of pages before it has eaten the memory
)

// depth is how much of a file is checked, besides its format, length, meta pages and free list.
type depth string

const (
	everyPage depth = "all"
	notesOnly depth = "notes" // of a cache
)

// The child's exit codes.
const (
	exitDamaged = 2 // what the Go runtime also gives for a crash
	exitNewer   = 3
	exitLocked  = 4
	exitFailed  = 5 // says nothing about the file
)

// MaybeCheck does not return if this process was started to check a file.
// Call it first in main, and in TestMain.
func MaybeCheck() {
	args := strings.SplitN(os.Getenv(checkVariable), ":", 3)
	if len(args) != 3 {
		return
	}
	fmt.Print(checkStarted)
	debug.SetMaxStack(maxStack)
	code, err := kind(args[0]).inspect(depth(args[1]), args[2])
	if err != nil {
		fmt.Println(err)
	}
	syscall.Exit(code) // os.Exit would wait for a second under the race detector
}

// check has a child process inspect the file, which it does not alter.
func (k kind) check(path string) error { return k.checkTo(everyPage, path) }

func (k kind) checkTo(d depth, path string) error {
	self, err := os.Executable()
	if err != nil {
		return fmt.Errorf("check %s: %w", path, err)
	}
	// The flag stops a program that forgot MaybeCheck from running twice.
	cmd := exec.Command(self, "--store.MaybeCheck-was-not-called")
	cmd.Env = append(os.Environ(), checkVariable+"="+string(k)+":"+string(d)+":"+path, "GOTRACEBACK=none")
	out, err := cmd.CombinedOutput()
	_, message, started := strings.Cut(string(out), checkStarted)
	message, _, _ = strings.Cut(message, "\n")
	if !started {
		err = errors.Join(err, fmt.Errorf("it said %.100q", out))
		return fmt.Errorf("check %s: the checking process did not start: %w", path, err)
	}
	switch cmd.ProcessState.ExitCode() {
	case 0:
		return nil
	case exitDamaged:
		return fmt.Errorf("%s: %w (%.200q)", path, ErrDamagedFile, message)
	case exitNewer:
		return fmt.Errorf("%s: %w (%s); upgrade, or use another state directory", path, ErrNewerFormat, message)
	case exitLocked:
		return fmt.Errorf("%s: %w", path, ErrLocked)
	}
	return fmt.Errorf("check %s: %s (%w)", path, message, err)
}

// inspect runs in the child, and returns its exit code.
func (k kind) inspect(d depth, path string) (int, error) {
	metaPages, size, err := readMetaPages(path)
	if errors.Is(err, io.EOF) {
		return exitDamaged, fmt.Errorf("it is only %d bytes long", size)
	} else if err != nil {
		return exitFailed, err
	}
	go limitResources(size)
	db, err := bolt.Open(path, 0, &bolt.Options{ReadOnly: true, PreLoadFreelist: true, Timeout: lockWait})
	var errno syscall.Errno
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return exitLocked, err
	case errors.As(err, &errno):
		return exitFailed, err
	case err != nil:
		return exitDamaged, err
	}
	tx, err := db.Begin(false)
	if err != nil {
		return exitFailed, err
	}
	switch version, err := k.version(tx); {
	case err != nil:
		return exitDamaged, err
	case version > newestFormat[k]:
		return exitNewer, fmt.Errorf("format %d; this one reads format %d", version, newestFormat[k])
	case size < tx.Size():
		return exitDamaged, fmt.Errorf("it is cut short at %d of %d bytes", size, tx.Size())
	case k == databaseKind && (!validMeta(metaPages) || !validMeta(metaPages[pageSize:])):
		// bbolt would use the other one, and might silently undo the last commit. A cache can bear that.
		return exitDamaged, errors.New("a meta page is garbled")
	}
	return exitCode(k.inspectPages(d, tx))
}

func exitCode(damage error) (int, error) {
	if damage != nil {
		return exitDamaged, damage
	}
	return 0, nil
}

func readMetaPages(path string) (metaPages []byte, size int64, err error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, 0, err
	}
	defer f.Close()
	size, err = f.Seek(0, io.SeekEnd)
	if err != nil {
		return nil, 0, err
	}
	metaPages = make([]byte, 2*pageSize)
	_, err = f.ReadAt(metaPages, 0)
	return metaPages, size, err
}

func (k kind) version(tx *bolt.Tx) (uint32, error) {
	if meta := tx.Bucket(metaBucket); meta != nil {
		if v, ok := stripChecksum(formatKey, meta.Get(formatKey)); ok && len(v) >= 4 {
			if version := be.Uint32(v); version > newestFormat[k] || kind(v[4:]) == k {
				return version, nil
			}
		}
	}
	return 0, fmt.Errorf("it is not marked as a meshcache %s", k)
}

func (k kind) inspectPages(d depth, tx *bolt.Tx) error {
	buckets := k.buckets()
	if k == cacheKind && inFormat1(tx) {
		d, buckets = everyPage, format1Buckets // all of it is about to be read
	}
	for _, name := range buckets {
		if tx.Bucket(name) == nil {
			return fmt.Errorf("the bucket %s is missing", name)
		}
	}
	if d == notesOnly {
		return checkNotes(tx)
	}
	if err := <-tx.Check(); err != nil {
		return err
	}
	if k == databaseKind {
		return checkItems(tx)
	}
	for _, name := range buckets {
		if bytes.Equal(name, metaBucket) {
			continue
		}
		if err := checkPieces(tx.Bucket(name)); err != nil {
			return err
		}
	}
	return nil
}

func checkNotes(tx *bolt.Tx) error {
	notes := tx.Bucket(notesBucket)
	if root := notes.Root(); root != 0 { // or else it has no page of its own
		if err := <-tx.Check(bolt.WithPageId(uint64(root))); err != nil {
			return err
		}
	}
	return checkPieces(notes)
}

// checkPieces finds the garbled lengths that bbolt's own check passes, and that a write would then allocate.
// A piece that only fails its checksum costs one record, when that is read.
func checkPieces(b *bolt.Bucket) error {
	return b.ForEach(func(key, value []byte) error {
		if !isPiece(key, value) {
			return errors.New("a page of records is garbled")
		}
		_ = intact(key, value) // to fault here, if it lies outside the file
		return nil
	})
}

// limitResources ends a check that uses far more memory or time than an intact file of this size
// needs. It counts CPU time, so that a slow disk is not mistaken for damage.
func limitResources(size int64) {
	for range time.Tick(50 * time.Millisecond) {
		var mem runtime.MemStats
		var use syscall.Rusage
		runtime.ReadMemStats(&mem)
		_ = syscall.Getrusage(syscall.RUSAGE_SELF, &use)
		if seconds, _ := use.Utime.Unix(); mem.HeapAlloc > uint64(64<<20+size/2) || seconds > 20+size>>20 {
			fmt.Println("its pages lead on without end")
			syscall.Exit(exitDamaged)
		}
	}
}

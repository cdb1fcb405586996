package dir

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/model/lru"
)

const (
	// maxWatches is half of what any kernel allows a user.
	maxWatches = 4096
	maxWrites  = 1 << 15

	finishing   = unix.IN_CLOSE_WRITE | unix.IN_MOVED_TO
	writeEvents = unix.IN_CREATE | unix.IN_MODIFY | finishing | unix.IN_EXCL_UNLINK
)

// write is the latest that is known to have happened to a file.
type write struct {
	number uint64 // never 0, and not repeated by a later run
	event  uint32 // 0 if nothing has happened since its directory was first watched
}

// writeLog numbers the writes that inotify tells of, and so gives a change time to files that have none.
// It watches the directories of the files that it is asked about.
//
// Invariant: whatever it loses track of gets a new number.
type writeLog struct {
	mu      sync.Mutex
	inotify *os.File // nil until it is needed
	fd      int
	last    uint64
	watches *lru.Table[int, uint64] // the number of each directory's files that are not in writes
	writes  map[watchedName]write
}

// watchedName is in upper case, since FAT takes any spelling.
type watchedName struct {
	watch int
	name  string
}

func newWriteLog() *writeLog {
	w := &writeLog{last: rand.Uint64() >> 1, writes: map[watchedName]write{}}
	w.watches = lru.New(maxWatches, func(watch int, _ uint64) {
		_, _ = unix.InotifyRmWatch(w.fd, uint32(watch)) // it may have gone with its directory
	})
	return w
}

// latest reflects every write that has returned, since the kernel queues the event before that.
func (w *writeLog) latest(file *os.File) (write, error) {
	path, err := os.Readlink("/proc/self/fd/" + strconv.Itoa(int(file.Fd())))
	if err != nil {
		return write{}, err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	watch, err := w.watch(filepath.Dir(path))
	if err != nil {
		return write{}, err
	}
	if err := w.drain(); err != nil {
		return write{}, fmt.Errorf("read inotify: %w", err)
	}
	first, known := w.watches.Get(watch)
	if !known {
		first = w.next()
		w.watches.Add(watch, first)
	}
	if latest, ok := w.writes[watchedName{watch, strings.ToUpper(filepath.Base(path))}]; ok {
		return latest, nil
	}
	return write{number: first}, nil
}

func (w *writeLog) next() uint64 {
	w.last++
	return w.last
}

func (w *writeLog) watch(dir string) (int, error) {
	if w.inotify == nil {
		fd, err := unix.InotifyInit1(unix.IN_CLOEXEC)
		if err != nil {
			return 0, fmt.Errorf("start inotify: %w", err)
		}
		w.inotify, w.fd = os.NewFile(uintptr(fd), "inotify"), fd
	}
	watch, err := unix.InotifyAddWatch(w.fd, dir, writeEvents)
	switch {
	case errors.Is(err, unix.ENOSPC):
		return 0, errors.New("there are too few inotify watches; raise fs.inotify.max_user_watches")
	case errors.Is(err, unix.ENOENT):
		return 0, errChanging
	}
	return watch, os.NewSyscallError("inotify_add_watch", err)
}

// drain notes the events that are queued now. It leaves later ones, so that a busy writer cannot keep it for ever.
func (w *writeLog) drain() error {
	queued, err := unix.IoctlGetUint32(w.fd, unix.TIOCINQ) // also known as FIONREAD
	if err != nil || queued == 0 {
		return err
	}
	events := make([]byte, queued)
	n, err := w.inotify.Read(events)
	eachEvent(events[:n], w.note)
	return err
}

// eachEvent reads what inotify gives, which is only whole events: watch, mask, cookie, length and name.
func eachEvent(b []byte, visit func(watch int, event uint32, name string)) {
	for order := binary.NativeEndian; len(b) > 0; {
		end := unix.SizeofInotifyEvent + int(order.Uint32(b[12:]))
		visit(int(int32(order.Uint32(b))), order.Uint32(b[4:]), unix.ByteSliceToString(b[unix.SizeofInotifyEvent:end]))
		b = b[end:]
	}
}

func (w *writeLog) note(watch int, event uint32, name string) {
	if event&unix.IN_Q_OVERFLOW != 0 || len(w.writes) == maxWrites {
		clear(w.writes)
		for _, watch := range w.watches.Keys() {
			w.watches.Add(watch, w.next())
		}
	}
	if name != "" {
		w.writes[watchedName{watch, strings.ToUpper(name)}] = write{w.next(), event}
	}
}

func (w *writeLog) close() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.inotify != nil {
		w.inotify.Close()
		w.fd = -1 // a late lookup must not reach whatever gets the number
	}
}

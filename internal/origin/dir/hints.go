package dir

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
	"golang.org/x/text/unicode/norm"

	"github.com/meshcache/meshcache/internal/origin"
)

const hintEvents = unix.IN_CREATE | unix.IN_MODIFY | unix.IN_ATTRIB | unix.IN_DELETE | unix.IN_MOVED_FROM | finishing | unix.IN_EXCL_UNLINK

// spareWatches is how many more directories all folders together may have watched. Most of the
// user's allowance is left to others, since lookups fail without theirs.
var spareWatches = sync.OnceValue(func() *atomic.Int64 {
	text, _ := os.ReadFile("/proc/sys/fs/inotify/max_user_watches") // without it there are none to spare
	limit, _ := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64)
	spare := new(atomic.Int64)
	spare.Store(limit / 4)
	return spare
})

// hints passes on what inotify says of the directories that scans have entered. It only makes
// changes known sooner: whatever it misses, the next scan finds.
type hints struct {
	mu      sync.Mutex
	inotify *os.File // nil unless hints are wanted
	fd      int
	dirs    map[int][]string // the keys of each, by its watch
	parent  int              // the watch of the directory that the folder is in
	full    func()           // told once that there are too many directories
}

// Hints implements origin.Hinter.
func (f *Folder) Hints(hint func(origin.Hint)) {
	h := &f.hints
	h.mu.Lock()
	defer h.mu.Unlock()
	fd, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		f.log.Warn("pins will get a folder's changes only with each scan", "err", os.NewSyscallError("inotify_init1", err))
		return
	}
	h.inotify, h.fd, h.dirs = os.NewFile(uintptr(fd), "inotify"), fd, map[int][]string{}
	h.full = sync.OnceFunc(func() {
		f.log.Warn("pins will get the changes of some directories only with each scan; raise fs.inotify.max_user_watches")
	})
	go func(inotify *os.File) {
		for events := make([]byte, 16<<10); ; {
			n, err := inotify.Read(events)
			if err != nil {
				return // it has been closed
			}
			eachEvent(events[:n], func(watch int, event uint32, name string) {
				for _, found := range f.hintsOf(watch, event, name) {
					hint(found)
				}
			})
		}
	}(h.inotify)
}

func (f *Folder) hintsOf(watch int, event uint32, name string) (found []origin.Hint) {
	h := &f.hints
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	// A release may be switched by renaming the folder, or a link to it.
	case event&(unix.IN_Q_OVERFLOW|unix.IN_UNMOUNT) != 0, watch == h.parent && name == filepath.Base(f.path):
		return []origin.Hint{{IsPrefix: true}}
	case event&unix.IN_IGNORED != 0 && h.dirs[watch] != nil:
		delete(h.dirs, watch)
		spareWatches().Add(1)
	}
	for _, dir := range h.dirs[watch] {
		isDir := event&unix.IN_ISDIR != 0
		for _, key := range slices.Compact([]string{dir + name, norm.NFC.String(dir + name)}) {
			switch {
			case name == "":
			case isDir:
				found = append(found, origin.Hint{Name: key + "/", IsPrefix: true})
			case event&unix.IN_MODIFY == 0 || f.isLive(key): // any other is no version until it is closed
				found = append(found, origin.Hint{Name: key})
			}
		}
	}
	return found
}

// watch takes a directory that has the key dir, and is at path.
func (h *hints) watch(dir, path string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.inotify == nil {
		return
	}
	watch, err := unix.InotifyAddWatch(h.fd, path, hintEvents)
	switch keys := h.dirs[watch]; {
	case err != nil || slices.Contains(keys, dir):
	case keys == nil && spareWatches().Add(-1) < 0:
		spareWatches().Add(1)
		_, _ = unix.InotifyRmWatch(h.fd, uint32(watch)) // it has only just been added
		h.full()
	default:
		// A directory has two spellings at most. Any older key is from before it was moved.
		h.dirs[watch] = append(keys[max(len(keys)-1, 0):], dir)
	}
}

func (h *hints) watchRoot(path string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.inotify != nil {
		h.parent, _ = unix.InotifyAddWatch(h.fd, filepath.Dir(path), unix.IN_CREATE|unix.IN_MOVED_TO) // or else a scan finds it
	}
}

func (h *hints) close() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.inotify != nil {
		h.inotify.Close()
		spareWatches().Add(int64(len(h.dirs)))
		h.inotify, h.dirs = nil, nil
	}
}

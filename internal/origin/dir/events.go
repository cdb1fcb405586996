package dir

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

var errLostEvents = errors.New("the kernel's queue of events overflowed")

// drain handles the events that are queued now. It leaves later ones, so that
// a busy writer cannot keep it for ever.
func (t *tree) drain() error {
	if top, err := os.Stat(t.path); err != nil || !os.SameFile(top, t.top) {
		return errMoved
	}
	queued, err := unix.IoctlGetUint32(t.fd, unix.TIOCINQ) // also known as FIONREAD
	if err != nil {
		return fmt.Errorf("ask inotify: %w", err)
	}
	for left := int(queued); left > 0; {
		n, err := unix.Read(t.fd, t.buf[:])
		if err != nil {
			return fmt.Errorf("read inotify: %w", err)
		}
		left -= n
		// The kernel gives only whole events: watch, mask, cookie, length and name.
		for b, order := t.buf[:n], binary.NativeEndian; len(b) > 0; {
			end := unix.SizeofInotifyEvent + int(order.Uint32(b[12:]))
			name := unix.ByteSliceToString(b[unix.SizeofInotifyEvent:end])
			if err := t.handle(int(int32(order.Uint32(b))), order.Uint32(b[4:]), name); err != nil {
				return err
			}
			b = b[end:]
		}
	}
	return nil
}

func (t *tree) handle(wd int, mask uint32, name string) error {
	dir, known := t.dirs[wd]
	switch {
	case mask&unix.IN_Q_OVERFLOW != 0:
		return errLostEvents
	case mask&unix.IN_UNMOUNT != 0, mask&unix.IN_IGNORED != 0 && known && dir == "":
		return errMoved
	case mask&unix.IN_IGNORED != 0:
		delete(t.dirs, wd)
		return nil
	}
	if len(t.aliases) > 0 {
		t.reportAliases()
	}
	switch {
	case !known || name == "":
		return nil
	case mask&unix.IN_ISDIR != 0:
		return t.dirChanged(dir+name+"/", mask)
	}
	t.fileChanged(dir+name, mask)
	return nil
}

func (t *tree) fileChanged(key string, mask uint32) {
	switch {
	case mask&unix.IN_MODIFY != 0:
		if len(t.writing) >= maxWriting {
			clear(t.writing)
		}
		t.writing[key] = time.Now()
	case mask&unix.IN_ATTRIB == 0:
		delete(t.writing, key)
	}
	if mask&(unix.IN_MODIFY|unix.IN_CLOSE_WRITE) != 0 {
		t.written(key)
	}
	if mask&(unix.IN_CREATE|unix.IN_MOVED_TO) != 0 {
		if info, err := os.Lstat(t.path + key); err == nil && isLink(info) {
			t.report("") // any key may lie behind it, or share its file
		}
	}
	t.reportIfKey(key)
}

// reportIfKey passes over the names that cannot be keys.
func (t *tree) reportIfKey(key string) {
	if key == "" || isName(key) {
		t.report(key)
	}
}

func (t *tree) dirChanged(dir string, mask uint32) error {
	if mask&unix.IN_MOVED_FROM != 0 {
		// Its keys are gone, and there is no list of them.
		t.report("")
		for wd, path := range t.dirs {
			if strings.HasPrefix(path, dir) {
				_, _ = unix.InotifyRmWatch(t.fd, uint32(wd)) // it may have gone with its directory
				delete(t.dirs, wd)
			}
		}
	}
	// Whatever the event, a directory of that name may be there now, or have become readable.
	return t.add(dir, func(key string) error {
		t.reportIfKey(key)
		return nil
	})
}

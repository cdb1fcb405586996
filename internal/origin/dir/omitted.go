package dir

import (
	"errors"
	"os"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/meshcache/meshcache/internal/origin"
)

// So many omissions are logged in each period, once each.
const (
	maxLogged = 256
	logPeriod = 24 * time.Hour
)

var (
	errUnreadableFile = errors.New("the file cannot be read")
	errLinkedFolder   = errors.New("a link to a folder is not followed")
	errLinkOutside    = errors.New("the link is absolute, or leads out of the folder")
)

// omit tells the caller of Scan and the log that name is passed over, unless why is nil.
func (f *Folder) omit(s origin.Scan, name string, why error) {
	if why == nil || name == "lost+found/" && errors.Is(why, errUnreadable) { // the file system's own
		return
	}
	o := origin.Omission{Name: name, Reason: why.Error(), Brief: errors.Is(why, errHashing) || errors.Is(why, errUnsettled)}
	if errors.Is(why, errLinkedFolder) {
		o.Name += "/"
	}
	o.IsPrefix = strings.HasSuffix(o.Name, "/")
	s.Omit(o)
	if !o.Brief && f.omitted.isNews(name) {
		f.log.Warn("listings and pins pass over a file", "name", name, "why", why)
	}
}

// whyAbsent says why an entry of a directory is no item. It returns nil if there are
// no bytes to miss, as for a socket, a dangling link, or a file that has just gone.
func whyAbsent(root *os.Root, name string) error {
	path := storedPath(root, name)
	if !isLink(root, path) {
		return nil
	}
	info, err := root.Stat(path)
	if _, hasErrno := errors.AsType[syscall.Errno](err); err != nil && !hasErrno {
		return errLinkOutside
	}
	if err == nil && info.IsDir() {
		return errLinkedFolder
	}
	return nil
}

// omissionLog keeps each scan from logging the same names again.
type omissionLog struct {
	mu    sync.Mutex
	names map[string]bool
	since time.Time
}

func (l *omissionLog) isNews(name string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Since(l.since) > logPeriod {
		l.names, l.since = map[string]bool{}, time.Now()
	}
	if l.names[name] || len(l.names) >= maxLogged {
		return false
	}
	l.names[name] = true
	return true
}

// Package dir is the origin that serves a folder which others write to.
//
// Each lookup looks at the file itself, so no answer rests on the silence of notifications.
// The package reads the folder, and writes only to the state directory.
package dir

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"golang.org/x/text/unicode/norm"

	"github.com/meshcache/meshcache/internal/host/bootclock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

// Options say how a folder is served.
type Options struct {
	State string // the directory for its disks and the digests of large files
	// Live has the patterns of files that are served as they stand, though a program holds them open.
	// One with a slash is matched against the whole key, and any other against the file's name.
	Live []string
	// Withhold, if not nil, says what a file is if it must not be an item, and otherwise returns "".
	Withhold func(path string, file *os.File) (string, error)
	// Optional takes a folder that has never been there for an outage, and not for a mistake.
	Optional bool
	Log      *slog.Logger
}

// Folder is an origin whose keys are the paths of the regular files under it.
type Folder struct {
	path, state  string
	live         []string
	withhold     func(path string, file *os.File) (string, error)
	fileSystemOf func(file *os.File, device uint64) (fileSystem, error) // a test may pretend
	log          *slog.Logger

	remembered        func(key string) (item.Meta, bool)
	lastVersion       atomic.Uint64
	hints             hints
	disks             *disks
	writes            *writeLog
	digests           *digests
	saved             *savedDigests
	hashing           *hashing
	held              *heldVersions
	vouched           vouched
	omitted, withheld omissionLog
	usageCount        usageCount
	noLease           sync.Once // for the warning
}

var _ origin.Origin = (*Folder)(nil)

// Open serves the folder at name, and never writes to it.
func Open(name string, o Options) (*Folder, error) {
	if name == "" {
		return nil, errors.New("dir: needs the path of a folder, as in dir:/srv/maps")
	}
	for _, pattern := range o.Live {
		if _, err := path.Match(pattern, ""); err != nil || pattern == "" {
			return nil, fmt.Errorf("live: %q is no pattern of files, such as *.log", pattern)
		}
	}
	name, err := filepath.Abs(name)
	if err != nil {
		return nil, err
	}
	f := &Folder{
		path: name, state: o.State, live: o.Live, withhold: o.Withhold, fileSystemOf: fileSystemOf,
		log: cmp.Or(o.Log, slog.Default()), writes: newWriteLog(), digests: newDigests(), hashing: newHashing(),
		held: newHeldVersions(), remembered: func(string) (item.Meta, bool) { return item.Meta{}, false },
	}
	f.saved, err = openSavedDigests(filepath.Join(o.State, "digests"))
	if err != nil {
		return nil, err
	}
	f.disks, err = openDisks(filepath.Join(o.State, "disks"), f.log)
	if err != nil {
		return nil, err
	}
	err = f.reach(func(*os.Root, survey) error { return nil })
	if err != nil && (o.Optional || f.disks.anyAway()) {
		f.log.Warn("reads of a folder will fail until it is there", "err", err)
		err = nil
	}
	if err != nil {
		f.disks.close()
		return nil, err
	}
	return f, nil
}

// reach calls look with the folder as it now is, and again if a disk may have come or gone meanwhile.
func (f *Folder) reach(look func(*os.Root, survey) error) error {
	for {
		before, err := f.survey()
		if err != nil {
			return err
		}
		root, err := f.root()
		if err != nil {
			return err
		}
		err = look(root, before)
		root.Close()
		if err != nil || f.disks.stillStand(before) {
			return err
		}
	}
}

func (f *Folder) survey() (survey, error) {
	resolved, err := filepath.EvalSymlinks(f.path)
	if err != nil {
		return survey{}, fmt.Errorf("the folder is out of reach: %w", err)
	}
	return f.disks.survey(resolved)
}

// root opens the folder anew for each call, because a release may be switched by
// renaming it, and a disk may be mounted or taken away. A missing folder is an
// outage, and proves nothing absent.
func (f *Folder) root() (*os.Root, error) {
	root, err := os.OpenRoot(f.path + "/") // the slash refuses a FIFO rather than wait on it
	if err != nil {
		return nil, fmt.Errorf("the folder is out of reach: %w", err)
	}
	return root, nil
}

// isName reports whether key is the one spelling of a path under the folder.
func isName(key string) bool {
	return fs.ValidPath(key) && key != "." && len(key) <= item.MaxKey && !strings.Contains(key, "\x00")
}

// Stat implements origin.Origin.
func (f *Folder) Stat(ctx context.Context, key string) (item.Meta, error) {
	c, err := f.Find(ctx, origin.Lookup{Key: key})
	return c.Meta, err
}

// Find implements origin.Finder. While a large file is being hashed it may give origin.ErrPending.
func (f *Folder) Find(ctx context.Context, asked origin.Lookup) (origin.Copy, error) {
	var m item.Meta
	err := f.reach(func(root *os.Root, disks survey) (err error) {
		l := lookup{root: root, key: asked.Key, start: cmp.Or(asked.Began, bootclock.Now()), hold: true}
		f.recheck(l)
		if disks.hides(root, l.key) {
			return errAway
		}
		m, err = f.stat(ctx, l)
		return err
	})
	return origin.Current(m, err)
}

// Open implements origin.Origin. The body outlasts a rename or a removal. After an edit in
// place it fails, rather than return other bytes, unless it is a private copy.
func (f *Folder) Open(ctx context.Context, key string, h item.Hash) (item.Body, error) {
	id := versionID{key, h}
	if body, ok := f.held.open(id); ok {
		return body, nil
	}
	root, err := f.root()
	if err != nil {
		return nil, err
	}
	defer root.Close()
	_, err = f.describe(ctx, lookup{root: root, key: key, start: bootclock.Now(), hold: true})
	if err != nil && !errors.Is(err, errChanging) {
		return nil, err
	}
	if body, ok := f.held.open(id); ok {
		return body, nil
	}
	return nil, item.ErrGone
}

// Close implements origin.Origin.
func (f *Folder) Close() error {
	f.usageCount.stop.Store(true)
	f.hashing.close()
	f.held.close()
	f.writes.close()
	f.hints.close()
	f.disks.close()
	return nil
}

// statFile returns the zero fileStat if key names no regular file in the folder.
func statFile(root *os.Root, key string) (fileStat, error) {
	if !isName(key) {
		return fileStat{}, nil
	}
	return fileStatOf(root.Stat(storedPath(root, key)))
}

// openFile returns nil if key names no regular file, and fails with errChanging unless that is whole.
// It looks first, since opening a device may do something.
func (f *Folder) openFile(root *os.Root, key string) (*os.File, fileStat, error) {
	if stat, err := statFile(root, key); stat == (fileStat{}) {
		return nil, stat, err
	}
	file, err := root.OpenFile(storedPath(root, key), os.O_RDONLY|syscall.O_NONBLOCK|syscall.O_NOCTTY, 0)
	if errors.Is(err, syscall.EWOULDBLOCK) { // a file server holds it for a client
		return nil, fileStat{}, errOpen
	}
	if err != nil {
		return nil, fileStat{}, unlessMissing(err)
	}
	stat, err := f.inspect(file, f.isLive(key))
	if err != nil || stat == (fileStat{}) {
		file.Close()
		return nil, fileStat{}, err
	}
	return file, stat, nil
}

func (f *Folder) isLive(key string) bool {
	return slices.ContainsFunc(f.live, func(pattern string) bool {
		name := key
		if !strings.Contains(pattern, "/") {
			name = path.Base(key)
		}
		matches, _ := path.Match(norm.NFC.String(pattern), norm.NFC.String(name)) // Open has checked the pattern
		return matches
	})
}

// unlessMissing drops the errors which say that there is no such file in the
// folder. A link that leads out of it is the one failure that has no errno.
func unlessMissing(err error) error {
	errno, ok := errors.AsType[syscall.Errno](err)
	if !ok || errno == syscall.ENOENT || errno == syscall.ENOTDIR || errno == syscall.ELOOP || errno == syscall.ENAMETOOLONG {
		return nil
	}
	return err
}

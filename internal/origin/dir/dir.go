// Package dir is the origin that serves a folder which others write to.
//
// Each lookup looks at the file itself, so no answer depends on a notification.
// Notifications only feed Watch. The package reads the folder, and writes only to the state directory.
package dir

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/revision"
)

// Folder is an origin whose keys are the paths of the regular files under it.
type Folder struct {
	path, state string
	log         *slog.Logger
	revisions   *revision.Counter
	digests     *digests
	saved       *savedDigests
	hashing     *hashing
	held        *heldVersions
	feed        *feed
	omitted     omissionLog
	usageCount  usageCount
}

var (
	_ origin.Origin  = (*Folder)(nil)
	_ origin.Watcher = (*Folder)(nil)
)

// Open serves the folder at path, and never writes to it. Its count of revisions,
// and the digests of large files, are kept in the directory state.
func Open(path, state string, log *slog.Logger) (*Folder, error) {
	return openFolder(path, state, log, true)
}

// Expect is Open, but takes a folder that is out of reach for an outage.
func Expect(path, state string, log *slog.Logger) (*Folder, error) {
	return openFolder(path, state, log, false)
}

func openFolder(path, state string, log *slog.Logger, needed bool) (*Folder, error) {
	if path == "" {
		return nil, errors.New("dir: needs the path of a folder, as in dir:/srv/maps")
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	f := &Folder{path: path, state: state, log: cmp.Or(log, slog.Default()), digests: newDigests(), hashing: newHashing(), held: newHeldVersions()}
	f.feed = &feed{path: path, log: f.log, touched: f.touched, written: f.written}
	root, err := f.root()
	switch {
	case err == nil:
		root.Close()
	case needed:
		return nil, err
	default:
		f.log.Warn("reads of a folder will fail until it is there", "err", err)
	}
	f.revisions, err = revision.Open(state)
	if err != nil {
		return nil, err
	}
	f.saved, err = openSavedDigests(filepath.Join(state, "digests"))
	if err != nil {
		return nil, err
	}
	return f, nil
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

// Stat implements origin.Origin. While a large file is being hashed it may give origin.ErrPending.
func (f *Folder) Stat(ctx context.Context, key string) (item.Meta, error) {
	root, err := f.root()
	if err != nil {
		return item.Meta{}, err
	}
	defer root.Close()
	return f.stat(ctx, newLookup(ctx, root, key, true))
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
	_, err = f.describe(ctx, newLookup(ctx, root, key, true))
	if err != nil && !errors.Is(err, errChanging) {
		return nil, err
	}
	if body, ok := f.held.open(id); ok {
		return body, nil
	}
	return nil, item.ErrGone
}

// Watch implements origin.Watcher.
func (f *Folder) Watch(ctx context.Context, changed func(key string)) { f.feed.run(ctx, changed) }

// Close implements origin.Origin.
func (f *Folder) Close() error {
	f.usageCount.stop.Store(true)
	f.hashing.close()
	f.held.close()
	return nil
}

// statFile returns the zero fileStat if key names no regular file in the folder.
func statFile(root *os.Root, key string) (fileStat, error) {
	if !isName(key) {
		return fileStat{}, nil
	}
	return fileStatOf(root.Stat(key))
}

// openFile returns nil if key names no regular file. It looks first, since
// opening a device may do something.
func openFile(root *os.Root, key string) (*os.File, fileStat, error) {
	if m, err := statFile(root, key); m == (fileStat{}) {
		return nil, m, err
	}
	file, err := root.OpenFile(key, os.O_RDONLY|syscall.O_NONBLOCK|syscall.O_NOCTTY, 0)
	if err != nil {
		return nil, fileStat{}, unlessMissing(err)
	}
	m, err := fileStatOf(file.Stat())
	if m == (fileStat{}) {
		file.Close()
		return nil, m, err
	}
	return file, m, nil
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

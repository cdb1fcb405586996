package dir

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/model/item"
)

// Bounds on a tree's tables.
const (
	maxDirs    = 1 << 17
	maxAliases = 4096
	maxWriting = 4096
)

const watched = unix.IN_CREATE | unix.IN_DELETE | unix.IN_MOVE | unix.IN_MODIFY | unix.IN_CLOSE_WRITE | unix.IN_ATTRIB | unix.IN_EXCL_UNLINK

var (
	errMoved   = errors.New("the folder was moved or replaced")
	errWatches = errors.New("there are too few inotify watches; raise fs.inotify.max_user_watches")
)

// addWatch is a variable so that a test can run out of watches without taking the machine's.
var addWatch = unix.InotifyAddWatch

// tree is an inotify watch on every directory of a folder. After an error it is of no more use.
type tree struct {
	path    string
	top     fs.FileInfo
	fd      int
	report  func(key string)
	written func(key string) // told before report, if the event is a write
	buf     [16 << 10]byte

	dirs    map[int]string       // by watch: empty, or a path with a final slash
	files   map[int]bool         // watches on files with several names
	aliases map[string]bool      // keys whose file can change under another name
	writing map[string]time.Time // when each file that is still open was last written
}

func watchTree(ctx context.Context, path string, report, written func(key string)) (*tree, error) {
	top, err := os.Stat(path)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errMoved, err)
	}
	fd, err := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("start inotify: %w", err)
	}
	t := &tree{
		path: path + "/", top: top, fd: fd, report: report, written: written,
		dirs: map[int]string{}, files: map[int]bool{}, aliases: map[string]bool{}, writing: map[string]time.Time{},
	}
	if err := t.add("", func(string) error { return ctx.Err() }); err != nil {
		t.close()
		return nil, err
	}
	return t, nil
}

func (t *tree) close() { unix.Close(t.fd) }

// add watches dir and all under it, and tells found of what is there already.
func (t *tree) add(dir string, found func(key string) error) error {
	root, err := os.OpenRoot(t.path)
	if err != nil {
		return fmt.Errorf("%w: %w", errMoved, err)
	}
	defer root.Close()
	return t.addUnder(root, dir, found)
}

func (t *tree) addUnder(root *os.Root, dir string, found func(key string) error) error {
	if len(dir) >= item.MaxKey {
		return nil
	}
	// The watch comes before the reading, so that nothing slips between them.
	wd, err := t.watch(dir)
	if wd < 0 {
		return err
	}
	if known, ok := t.dirs[wd]; ok {
		if known != dir {
			return fmt.Errorf("%s and %s are one directory", known, dir)
		}
		return nil
	}
	t.dirs[wd] = dir
	if len(t.dirs) > maxDirs {
		return fmt.Errorf("it has more than %d directories", maxDirs)
	}
	if err := checkLocal(t.path + dir); err != nil {
		return err
	}
	return eachReadable(root, dir, func(e fs.DirEntry) error {
		switch {
		case e.IsDir():
			return t.addUnder(root, dir+e.Name()+"/", found)
		case e.Type() == fs.ModeSymlink:
			return found("") // any key may lie behind it
		}
		return found(dir + e.Name())
	})
}

// watch returns -1 and no error for what is gone, or could not be served anyway.
func (t *tree) watch(name string) (int, error) {
	wd, err := addWatch(t.fd, t.path+name, watched|unix.IN_DONT_FOLLOW)
	switch {
	case err == nil:
		return wd, nil
	case errors.Is(err, unix.ENOSPC):
		return -1, errWatches
	case name != "" && (errors.Is(err, fs.ErrPermission) || unlessMissing(err) == nil):
		return -1, nil
	}
	return -1, fmt.Errorf("watch %s: %w", t.path+name, err)
}

// checkLocal refuses file systems that another machine can change unseen, or
// on which one file has many spellings.
func checkLocal(path string) error {
	const zfs = 0x2fc12fc1
	var s unix.Statfs_t
	if err := unix.Statfs(path, &s); err != nil {
		return unlessMissing(err)
	}
	switch kind := uint32(s.Type); kind {
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC, zfs,
		unix.TMPFS_MAGIC, unix.OVERLAYFS_SUPER_MAGIC, unix.SQUASHFS_MAGIC, unix.EROFS_SUPER_MAGIC_V1:
		return nil
	default:
		return fmt.Errorf("%s is on a file system (type %#x) that may not report every change", path, kind)
	}
}

// trackAlias notes key as an alias if it leads through a symbolic link, or is one of
// several hard links. Aliases are reported with the next event of any name.
func (t *tree) trackAlias(key string) error {
	for end := 1; end <= len(key); end++ {
		if end < len(key) && key[end] != '/' {
			continue
		}
		info, err := os.Lstat(t.path + key[:end])
		if err != nil {
			return nil //nolint:nilerr // the lookup will find the same, and an event follows when that changes
		}
		if isLink(info) {
			return t.addAlias(key, info.Mode().IsRegular())
		}
	}
	return nil
}

func isLink(info fs.FileInfo) bool {
	return info.Mode().Type() == fs.ModeSymlink || info.Mode().IsRegular() && info.Sys().(*syscall.Stat_t).Nlink > 1
}

func (t *tree) addAlias(key string, shared bool) error {
	if !t.aliases[key] && len(t.aliases) >= maxAliases {
		t.reportAliases()
	}
	t.aliases[key] = true
	if !shared {
		return nil
	}
	wd, err := t.watch(key) // its other names may be outside the folder
	if _, isDir := t.dirs[wd]; wd >= 0 && !isDir {
		t.files[wd] = true
	}
	return err
}

func (t *tree) reportAliases() {
	for key := range t.aliases {
		t.report(key)
	}
	for wd := range t.files {
		_, _ = unix.InotifyRmWatch(t.fd, uint32(wd)) // it may have gone with its file
	}
	clear(t.aliases)
	clear(t.files)
}

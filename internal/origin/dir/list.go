package dir

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
	"golang.org/x/text/unicode/norm"

	"github.com/meshcache/meshcache/internal/host/bootclock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

// maxNames bounds the names of one directory that a walk holds at a time.
const maxNames = 4096

var errUnreadable = errors.New("the folder cannot be read")

// eachReadable is eachEntry, but takes a subdirectory that cannot be read for an empty one.
func eachReadable(root *os.Root, dir string, visit func(fs.DirEntry) error) error {
	err := eachEntry(root, dir, visit)
	if errors.Is(err, errUnreadable) {
		return nil
	}
	return err
}

// eachEntry visits the directory dir, which is empty or ends in a slash, in no order.
func eachEntry(root *os.Root, dir string, visit func(fs.DirEntry) error) error {
	d, err := root.OpenFile(dir+".", os.O_RDONLY|syscall.O_DIRECTORY, 0)
	if err != nil {
		if dir != "" && errors.Is(err, fs.ErrPermission) {
			return errUnreadable
		}
		return unlessMissing(err)
	}
	// A file of a Root would stat each entry; this one takes the types from the directory.
	fd, err := unix.FcntlInt(d.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	d.Close()
	if err != nil {
		return err
	}
	d = os.NewFile(uintptr(fd), root.Name()+dir)
	defer d.Close()
	for {
		entries, err := d.ReadDir(512)
		for _, e := range entries {
			if err := visit(e); err != nil {
				return err
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return unlessMissing(err)
		}
	}
}

// List implements origin.Origin.
func (f *Folder) List(ctx context.Context, prefix, after string, limit int) ([]item.Meta, error) {
	return f.Scan(ctx, origin.Scan{Prefix: prefix, After: after, Limit: limit})
}

// Scan implements origin.Scanner. It does not follow links to directories.
func (f *Folder) Scan(ctx context.Context, s origin.Scan) (list []item.Meta, err error) {
	s.Began = cmp.Or(s.Began, bootclock.Now()) // so that writers are waited for together
	err = f.reach(func(root *os.Root, disks survey) (err error) {
		list, err = f.list(ctx, root, disks, s)
		return err
	})
	if errors.Is(err, context.DeadlineExceeded) && f.hashing.sinceProgress() < lookupGap {
		return nil, fmt.Errorf("hashing large files took the listing's time; %w", origin.ErrPending)
	}
	return list, err
}

func (f *Folder) list(ctx context.Context, root *os.Root, disks survey, s origin.Scan) (list []item.Meta, err error) {
	prefix, after, limit := s.Prefix, s.After, s.Limit
	if i := strings.LastIndexByte(prefix, '/'); i > 0 && disks.hides(root, prefix[:i]) {
		if s.Omitted == nil {
			return nil, errAway
		}
		s.Omit(origin.Omission{Name: prefix, Reason: errAway.Error(), IsPrefix: !s.Only})
		return nil, nil
	}
	for _, point := range disks.away { // which may have gone with its disk, so a walk would not meet it
		for _, name := range []string{point, norm.NFC.String(point)} {
			if strings.HasPrefix(name, prefix) {
				omitAway(name, func(name string, why error) { f.omit(s, name, why) })
			}
		}
	}
	if s.Only {
		return f.listOnly(ctx, root, disks, s)
	}
	f.hints.watchRoot(f.path)
	for len(list) < limit {
		var keys []string
		w := walker{root: root, disks: disks, prefix: prefix, after: after, enter: f.hints.watch}
		w.omit = func(name string, why error) { f.omit(s, name, why) }
		w.visit = func(key string) error {
			keys = append(keys, key)
			if len(list)+len(keys) == limit {
				return fs.SkipAll
			}
			return nil
		}
		err = w.walk(ctx, "")
		more := errors.Is(err, fs.SkipAll)
		if err != nil && !more {
			return nil, err
		}
		list, err = f.appendItems(ctx, root, s, list, keys)
		if err != nil || !more {
			return list, err
		}
		after = keys[len(keys)-1]
	}
	return list, nil
}

// omitAway passes over a mount point, which may have been a file's or a folder's.
func omitAway(name string, omit func(name string, why error)) {
	omit(name, errAway)
	omit(name+"/", errAway)
}

func (f *Folder) listOnly(ctx context.Context, root *os.Root, disks survey, s origin.Scan) ([]item.Meta, error) {
	switch fault := item.CheckKey(s.Prefix); {
	case fault != nil:
		if _, err := root.Lstat(s.Prefix); err == nil {
			f.omit(s, s.Prefix, fault)
		}
	case disks.hides(root, s.Prefix):
		omitAway(s.Prefix, func(name string, why error) { f.omit(s, name, why) })
	default:
		return f.appendItems(ctx, root, s, nil, []string{s.Prefix})
	}
	return nil, nil
}

func (f *Folder) appendItems(
	ctx context.Context, root *os.Root, s origin.Scan, list []item.Meta, keys []string,
) ([]item.Meta, error) {
	// Large files settle side by side, and not each in its turn. Half the jobs are left to readers.
	for _, key := range keys {
		if s.Omitted != nil {
			break // it waits for none of them
		}
		if stat, _ := statFile(root, key); stat.isLarge() && f.hashing.count() < maxJobs/2 {
			_, _, _ = f.examine(lookup{root: root, key: key, start: s.Began}) // the loop below gets the outcome
		}
	}
	for _, key := range keys {
		switch m, err := f.stat(ctx, lookup{root: root, key: key, start: s.Began, hasty: s.Omitted != nil}); {
		case errors.Is(err, origin.ErrPending):
			return nil, err
		case errors.Is(err, item.ErrTooLarge), errors.Is(err, errChanging), errors.Is(err, errHashing):
			f.omit(s, key, err)
		case errors.Is(err, fs.ErrPermission):
			f.omit(s, key, errUnreadableFile)
		case err != nil:
			return nil, err
		case m.Absent:
			f.omit(s, key, whyAbsent(root, key))
		default:
			list = append(list, m)
		}
	}
	return list, nil
}

// walker visits in byte order the keys that start with prefix and sort after after.
type walker struct {
	root          *os.Root
	disks         survey
	prefix, after string
	visit         func(key string) error
	omit          func(name string, why error)
	enter         func(dir, path string) // before a directory is read
}

func (w walker) walk(ctx context.Context, dir string) error {
	w.enter(dir, w.root.Name()+storedPath(w.root, dir))
	for past := ""; ; {
		names, err := w.namesPast(ctx, dir, past)
		if errors.Is(err, errUnreadable) {
			w.omit(dir, err)
			return nil
		} else if err != nil {
			return err
		}
		for _, name := range names {
			past = name
			switch fault := item.CheckKey(name); {
			case fault != nil:
				w.omit(name, fault)
			case w.disks.hides(w.root, strings.TrimSuffix(name, "/")):
				omitAway(strings.TrimSuffix(name, "/"), w.omit)
			case strings.HasSuffix(name, "/"):
				err = w.walk(ctx, name)
			default:
				err = w.visit(name)
			}
			if err != nil {
				return err
			}
		}
		if len(names) < maxNames {
			return nil
		}
	}
}

// namesPast returns the next names of dir in order. A directory's has its slash, which makes it sort as its keys do.
func (w walker) namesPast(ctx context.Context, dir, past string) (names []string, err error) {
	path := storedPath(w.root, dir)
	err = eachEntry(w.root, path, func(e fs.DirEntry) error {
		for _, name := range spellings(dir, path, e) {
			if e.Type() == fs.ModeSymlink && strings.HasPrefix(w.prefix, name+"/") {
				w.omit(name, whyAbsent(w.root, name))
			}
			if name > past && w.wants(name) {
				names = append(names, name)
			}
		}
		if len(names) >= 2*maxNames {
			names = firstOf(names)
		}
		return ctx.Err()
	})
	return firstOf(names), err
}

// wants reports whether name is a key to be visited, or a directory that may hold one.
func (w walker) wants(name string) bool {
	leadsTo := func(key string) bool { return strings.HasSuffix(name, "/") && strings.HasPrefix(key, name) }
	return (strings.HasPrefix(name, w.prefix) || leadsTo(w.prefix)) && (name > w.after || leadsTo(w.after))
}

func firstOf(names []string) []string {
	slices.Sort(names)
	names = slices.Compact(names)
	return names[:min(len(names), maxNames)]
}

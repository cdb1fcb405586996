package dir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Where the kernel cannot say whether a file is open, it must have gone unchanged for a time.
const (
	quietTime = 5 * time.Second
	// longestPause is that time if a write has been seen and no close. It has an end, since truncate needs no open file.
	longestPause = 10 * time.Minute
)

var (
	errChanging  = errors.New("the file is being written")
	errHashing   = errors.New("the file is being hashed")
	errOpen      = fmt.Errorf("%w: a program has it open, and live= does not name it", errChanging)
	errUnsettled = fmt.Errorf("%w: it has only just changed", errChanging)
)

// fileStat is what can be told of a regular file without reading it.
type fileStat struct {
	device, inode      uint64
	size, mtime, ctime int64
	write              uint64 // from the writeLog, where ctime cannot be relied on; otherwise 0
	live               bool   // it is served as it stands, though it is open
}

func fileStatOf(info fs.FileInfo, err error) (fileStat, error) {
	if err != nil || !info.Mode().IsRegular() {
		return fileStat{}, unlessMissing(err)
	}
	s := info.Sys().(*syscall.Stat_t)
	return fileStat{device: s.Dev, inode: s.Ino, size: s.Size, mtime: s.Mtim.Nano(), ctime: s.Ctim.Nano()}, nil
}

func (s fileStat) sameFile(other fileStat) bool {
	return s.device == other.device && s.inode == other.inode
}

// showsEveryWrite reports whether the kernel itself keeps the file's times, and nobody was writing it.
func (s fileStat) showsEveryWrite() bool { return s.write == 0 && !s.live }

// fileSystem is a kind of file system, by what it lets us know.
type fileSystem int

const (
	exact   fileSystem = iota // any writer moves ctime, and none can set it back
	local                     // ctime may stand still, as on FAT, or under mmap on tmpfs; but all writers are here
	relayed                   // FUSE with no disk of its own: there may be writers elsewhere too
	network                   // likewise, and the kernel refuses leases for other reasons than a writer
)

func fileSystemOf(file *os.File, device uint64) (fileSystem, error) {
	const zfs = 0x2fc12fc1
	var s unix.Statfs_t
	if err := unix.Fstatfs(int(file.Fd()), &s); err != nil {
		return 0, os.NewSyscallError("fstatfs", err)
	}
	switch kind := uint32(s.Type); {
	case kind == unix.EXT4_SUPER_MAGIC, kind == unix.XFS_SUPER_MAGIC, kind == unix.BTRFS_SUPER_MAGIC,
		kind == unix.F2FS_SUPER_MAGIC, kind == zfs, kind == unix.SQUASHFS_MAGIC, kind == unix.EROFS_SUPER_MAGIC_V1:
		return exact, nil
	case unix.Major(device) != 0, kind == unix.TMPFS_MAGIC, kind == unix.OVERLAYFS_SUPER_MAGIC:
		return local, nil
	case kind == unix.FUSE_SUPER_MAGIC:
		return relayed, nil
	}
	return network, nil
}

// inspect returns how an open file stands. It fails with errChanging unless the file is whole, or is live.
func (f *Folder) inspect(file *os.File, live bool) (fileStat, error) {
	stat, err := fileStatOf(file.Stat())
	if stat == (fileStat{}) {
		return stat, err
	}
	system, err := f.fileSystemOf(file, stat.device)
	if err != nil {
		return stat, err
	}
	open, known := false, live
	if !live && system != network {
		open, known = hasWriter(file)
		if !known {
			f.noLease.Do(func() { f.log.Warn("cannot ask the kernel who has a file open; give apserver CAP_LEASE") })
		}
	}
	if open {
		return stat, errOpen
	}
	stat.live = live
	if known && system == exact {
		return stat, nil
	}
	latest, err := f.writes.latest(file)
	if system != exact {
		stat.write = latest.number
	}
	if err != nil || live {
		return stat, err
	}
	// A clock that is wrong must not keep a file back for longer.
	quiet := min(time.Since(time.Unix(0, stat.ctime)).Abs(), time.Since(time.Unix(0, stat.mtime)).Abs())
	closed := known || latest.event&finishing != 0
	switch {
	case !closed && latest.event&unix.IN_MODIFY != 0 && quiet < longestPause:
		return stat, errOpen
	case (!closed || system >= relayed) && quiet < quietTime:
		return stat, errUnsettled
	}
	return stat, nil
}

// hasWriter asks for a read lease, which the kernel refuses while anyone has the file open or mapped for writing,
// under any name and since any time. It answers only the file's owner, or a process with CAP_LEASE.
func hasWriter(file *os.File) (open, known bool) {
	_, err := unix.FcntlInt(file.Fd(), unix.F_SETLEASE, unix.F_RDLCK)
	if err == nil {
		_, _ = unix.FcntlInt(file.Fd(), unix.F_SETLEASE, unix.F_UNLCK) // it fails only if the lease has gone
		return false, true
	}
	open = errors.Is(err, unix.EAGAIN)
	return open, open
}

// checkUnwritten fails with errChanging if what has been read of file since it had this fileStat may be torn.
func (f *Folder) checkUnwritten(file *os.File, was fileStat) error {
	info, err := file.Stat()
	now, err := fileStatOf(info, err)
	switch {
	case err != nil:
		return err
	case was.live && now.size >= was.size:
		return nil
	case info.Sys().(*syscall.Stat_t).Nlink == 0: // being replaced moves ctime, but leaves the bytes alone
		now.ctime, now.write = was.ctime, was.write
	default:
		now, err = f.inspect(file, was.live)
	}
	if err == nil && now != was {
		return errChanging
	}
	return err
}

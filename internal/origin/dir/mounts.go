package dir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

// mountTable is what is mounted, as this process sees it.
type mountTable struct {
	fd      int             // not an os.File, whose poller would take the news of a change
	disks   map[disk]string // each one's directory in sysfs, if it has ever had one
	current bool
	changes int
}

func openMountTable() (*mountTable, error) {
	const path = "/proc/self/mountinfo"
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	return &mountTable{fd: fd}, nil
}

func (t *mountTable) close() {
	unix.Close(t.fd)
	t.fd = -1
}

// refresh costs one system call while nothing is mounted or unmounted.
func (t *mountTable) refresh() error {
	if n, err := unix.Poll([]unix.PollFd{{Fd: int32(t.fd), Events: unix.POLLPRI}}, 0); n > 0 || err != nil {
		t.current = false
	}
	if t.current {
		return nil
	}
	mounts, err := mountinfo.GetMounts(nil)
	if err != nil {
		return fmt.Errorf("read the table of mounts: %w", err)
	}
	disks := map[disk]string{}
	for _, m := range mounts {
		if isBoundOnItself(m, mounts) {
			continue
		}
		d, device := disk{m.Mountpoint, m.FSType, m.Root}, fmt.Sprintf("%s/%d:%d", blockDevices, m.Major, m.Minor)
		if _, err := os.Lstat(device); err != nil && t.disks[d] != device {
			device = ""
		}
		disks[d] = device
	}
	t.disks, t.current = disks, true
	t.changes++
	return nil
}

// blockDevices is a variable so that a test can pull a disk.
var blockDevices = "/sys/dev/block"

// has is false too for a disk that was pulled and is still mounted, whose directories may read as empty.
func (t *mountTable) has(d disk) bool {
	device, mounted := t.disks[d]
	if device == "" {
		return mounted
	}
	_, err := os.Lstat(device)
	return !errors.Is(err, fs.ErrNotExist)
}

// isBoundOnItself knows the mounts by which systemd makes a directory read-only. They bring no files.
func isBoundOnItself(m *mountinfo.Info, all []*mountinfo.Info) bool {
	return slices.ContainsFunc(all, func(parent *mountinfo.Info) bool {
		return parent.ID == m.Parent && parent.Major == m.Major && parent.Minor == m.Minor &&
			m.Root == filepath.Join(parent.Root, strings.TrimPrefix(m.Mountpoint, parent.Mountpoint))
	})
}

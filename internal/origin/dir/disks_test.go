package dir

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/host/testenv"
)

// mount mounts a new file system of that kind, or with no kind binds source.
func (r *rig) mount(at, source, kind string) (unmount func()) {
	r.t.Helper()
	point, flags := r.at(at), uintptr(0)
	if kind == "" {
		flags = unix.MS_BIND
	}
	must(r.t, os.MkdirAll(point, 0o700))
	if err := unix.Mount(source, point, kind, flags, ""); err != nil {
		testenv.Missing(r.t, "mounting needs root: "+err.Error())
	}
	r.t.Cleanup(func() { _ = unix.Unmount(point, unix.MNT_DETACH) }) // the test may have
	return func() { must(r.t, unix.Unmount(point, unix.MNT_DETACH)) }
}

// newDisk returns a directory to bind, which holds one file.
func (r *rig) newDisk(key, text string) string {
	disk := r.t.TempDir()
	path := filepath.Join(disk, key)
	must(r.t, errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)))
	return disk
}

func (r *rig) wantOutage(prefix string) {
	r.t.Helper()
	m, statErr := r.Stat(r.t.Context(), prefix+"k")
	list, listErr := r.List(r.t.Context(), prefix, "", 10)
	_, _, usageErr := r.Usage(r.t.Context())
	if statErr == nil || listErr == nil || usageErr == nil {
		r.t.Fatalf("found %+v, %v; listed %+v, %v; the status has %v", m, statErr, list, listErr, usageErr)
	}
}

func TestADiskThatIsAwayIsAnOutage(t *testing.T) {
	for name, c := range map[string]struct {
		folder, point, onDisk, prefix string
		leaves                        func(r *rig) error
	}{
		"the folder":        {onDisk: "k"},
		"with a stray file": {onDisk: "k", leaves: func(r *rig) error { return os.WriteFile(r.at("k"), nil, 0o600) }},
		"above the folder":  {folder: "maps", point: "..", onDisk: "maps/k"},
		"with it made again": {folder: "maps", point: "..", onDisk: "maps/k", leaves: func(r *rig) error {
			return os.Mkdir(r.path, 0o700)
		}},
		"inside": {point: "my usb", onDisk: "k", prefix: "my usb/"},
		"with its point": {point: "usb", onDisk: "d/k", prefix: "usb/d/", leaves: func(r *rig) error {
			return os.Remove(r.at("usb"))
		}},
		"behind a link": {point: "usb", onDisk: "d/k", prefix: "now/"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			must(t, os.Symlink("usb/d", r.at("now")))
			r.path = r.at(c.folder)
			disk := r.newDisk(c.onDisk, "map")
			unmount := r.mount(c.point, disk, "")
			r.want(c.prefix+"k", "map")
			unmount()
			if c.leaves != nil {
				must(t, c.leaves(r))
			}
			r.wantOutage(c.prefix)
			r.restart()
			r.wantOutage(c.prefix)
			r.mount(c.point, disk, "")
			r.want(c.prefix+"k", "map")
			must(t, os.Remove(filepath.Join(disk, c.onDisk)))
			r.want(c.prefix+"k", "") // a real deletion, though it is of everything
		})
	}
}

func TestAListingProvesNothingAbsentFromADiskThatIsAway(t *testing.T) {
	r := newRig(t)
	r.put("p/usb.txt", "x") // it sorts between the mount point and the files under that
	unmount := r.mount("p/usb", r.newDisk("k", "map"), "")
	r.want("p/usb/k", "map")
	unmount()
	r.want("p/usb.txt", "x")
	r.want("p/none", "")
	if keys, omitted := r.list("p/"); !slices.Equal(keys, []string{"p/usb.txt"}) || omitted["p/usb/"] == "" {
		t.Errorf("listed %q, and passed over %q", keys, omitted)
	}
}

func TestADiskCanGoForGood(t *testing.T) {
	r := newRig(t)
	unmount := r.mount("", r.newDisk("k", "map"), "")
	r.want("k", "map")
	unmount()
	unmount = r.mount("", t.TempDir(), "")
	r.wantOutage("") // as a container sees a bare mount point
	unmount()
	unmount = r.mount("", r.newDisk("k", "another disk"), "")
	r.want("k", "another disk")
	unmount()
	r.wantOutage("")
	must(t, os.RemoveAll(filepath.Join(r.state, "disks")))
	r.want("k", "")
	r.restart()
	r.want("k", "")
}

func TestADirectoryBoundOnItselfIsNoDisk(t *testing.T) {
	r := newRig(t)
	r.put("k", "map")
	unmount := r.mount("", r.path, "")
	r.want("k", "map")
	unmount()
	r.want("k", "map")
}

func TestADiskThatIsPulledWhileMountedIsAway(t *testing.T) {
	sysfs := blockDevices
	t.Cleanup(func() { blockDevices = sysfs })
	blockDevices = t.TempDir()
	r := newRig(t)
	var s unix.Stat_t
	must(t, unix.Stat(r.path, &s))
	r.mount("usb", r.newDisk("k", "map"), "")
	device := fmt.Sprintf("%s/%d:%d", blockDevices, unix.Major(s.Dev), unix.Minor(s.Dev))
	must(t, os.Mkdir(device, 0o700))
	r.want("usb/k", "map")
	must(t, os.Remove(device))
	r.wantOutage("usb/")
	r.mount("../elsewhere", "", "tmpfs") // so that the table is read again
	r.wantOutage("usb/")
}

func FuzzDiskRecord(f *testing.F) {
	f.Add("/media/my \"usb\"\n\xff", "exfat", "/")
	f.Fuzz(func(t *testing.T, point, kind, root string) {
		d := disk{point, kind, root}
		if got, err := parseDisk(d.record()); err != nil || got != d {
			t.Errorf("%q came back as %q, %v", d, got, err)
		}
		_, _ = parseDisk([]byte(point)) // it must not panic
	})
}

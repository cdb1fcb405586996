package doctor

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/host/wifi"
)

// machine is the root of a file system with /proc and /run. Without privilege
// some of it is hidden, and what cannot be read counts as not there.
type machine string

func (m machine) path(parts ...string) string {
	return filepath.Join(append([]string{string(m)}, parts...)...)
}

func (m machine) read(parts ...string) string {
	text, _ := os.ReadFile(m.path(parts...))
	return strings.TrimSpace(string(text))
}

// processes returns the names of the other processes, by id.
func (m machine) processes() map[string]string {
	names := map[string]string{}
	entries, _ := os.ReadDir(m.path("proc"))
	for _, e := range entries {
		if pid, err := strconv.Atoi(e.Name()); err == nil && pid != os.Getpid() {
			names[e.Name()] = m.read("proc", e.Name(), "comm")
		}
	}
	return names
}

// managers reports who has an interface. Their files outlive them, so each must also be running.
func (m machine) managers(iface string, index int) (networkManager, supplicant bool) {
	for pid, name := range m.processes() {
		switch name {
		case "NetworkManager":
			networkManager = slices.Contains(strings.Fields(m.read("run/NetworkManager/devices", strconv.Itoa(index))), "managed=true")
		case "wpa_supplicant":
			args := strings.Split(m.read("proc", pid, "cmdline"), "\x00")
			supplicant = supplicant || slices.Contains(args, iface) || slices.Contains(args, "-i"+iface) || exists(m.path("run/wpa_supplicant", iface))
		}
	}
	return networkManager, supplicant
}

// holders names the programs that have a port open, apart from a daemon that is expected to.
func (m machine) holders(port string, daemonRuns bool) []string {
	if info, err := os.Stat(port); err != nil || info.Mode()&fs.ModeCharDevice == 0 {
		return nil
	}
	device, _ := filepath.EvalSymlinks(port)
	var names []string
	for pid, name := range m.processes() {
		fds, _ := filepath.Glob(m.path("proc", pid, "fd/*"))
		holds := slices.ContainsFunc(fds, func(fd string) bool {
			target, err := os.Readlink(fd)
			return err == nil && target == device
		})
		if ours := name == "cached" || name == "apserver"; holds && (!ours || !daemonRuns) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// daemonCapable reports whether a daemon would have a capability: from this
// user, from its unit, or from its file.
func daemonCapable(capability int) bool {
	if wifi.Capable(capability) || exists("/lib/systemd/system/cached.service") || exists("/etc/systemd/system/cached.service") {
		return true
	}
	program, err := exec.LookPath("cached")
	if err != nil {
		return false
	}
	var caps [24]byte // struct vfs_ns_cap_data: a version, and then the permitted set
	n, err := unix.Getxattr(program, "security.capability", caps[:])
	return err == nil && n >= 8 && binary.LittleEndian.Uint32(caps[4:])&(1<<capability) != 0
}

// lookAtDisk examines the file system on which dir is, or would be created.
func lookAtDisk(dir string) Disk {
	if dir == "" {
		return Disk{}
	}
	var st unix.Statfs_t
	switch err := unix.Statfs(dir, &st); {
	case (errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission)) && filepath.Dir(dir) != dir:
		return lookAtDisk(filepath.Dir(dir))
	case err != nil:
		return Disk{}
	}
	return Disk{Path: dir, Free: int64(st.Bavail * uint64(st.Bsize)), NoInodes: st.Files > 0 && st.Ffree == 0, ReadOnly: st.Flags&unix.ST_RDONLY != 0}
}

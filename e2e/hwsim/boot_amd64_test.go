package hwsim

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/host/testenv"
	"github.com/meshcache/meshcache/internal/lab/testbed"
)

const (
	inGuest  = "HWSIM_GUEST" // the kernel passes it from its command line to init
	passed   = "guest exit status 0"
	bootTime = 9 * time.Minute
)

// initScript leaves the first serial port to the kernel, and gives the test the second.
const initScript = `#!/bin/busybox sh
/bin/busybox --install -s /bin
export PATH=/bin
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t debugfs debugfs /sys/kernel/debug
mount -t devtmpfs devtmpfs /dev
exec >/dev/ttyS1 2>&1
chmod 755 /
chmod 1777 /tmp
ip link set lo up
for module in /modules/*; do
	case $module in *hwsim*) insmod $module radios=%d ;; *) insmod $module ;; esac
done
guest -test.v -test.timeout 0 -test.run "$(cat /pattern)" -wakings %d
echo guest exit status $?
stty sane </dev/ttyS1 # waits until all is sent
poweroff -f
`

// guests divides the tests among machines that run side by side. They mostly wait for the kernel's timers.
var guests = []func(*testing.T){
	func(t *testing.T) {
		t.Run("ibss", testIBSS)
		t.Run("doze", testDoze)
		t.Run("twins", testTwins)
	},
	func(t *testing.T) {
		t.Run("mesh", testMesh)
		t.Run("forwarding", testForwarding)
	},
	func(t *testing.T) {
		t.Run("crowd", testCrowd) // first, since it ends by waiting for the kernel
		t.Run("throughput", testThroughput)
		t.Run("strays", testStrays)
		t.Run("obstacles", testObstacles)
		t.Run("doctor", testDoctor)
		t.Run("ipv6", testIPv6)
	},
}

func TestRadios(t *testing.T) {
	if i, err := strconv.Atoi(os.Getenv(inGuest)); err == nil {
		guests[i](t)
		return
	}
	if testing.Short() {
		testenv.Missing(t, "-short leaves no time to boot a kernel")
	}
	for _, tool := range []string{"qemu-system-x86_64", "busybox", "iw", "ldd"} {
		if _, err := exec.LookPath(tool); err != nil {
			testenv.Missing(t, tool+" is not on PATH: install qemu-system-x86, busybox-static and iw")
		}
	}
	cache, _ := os.UserCacheDir()
	kernel := filepath.Join(cache, "meshcache", "hwsim")
	if _, err := os.Stat(filepath.Join(kernel, "vmlinuz")); err != nil {
		testenv.Missing(t, "there is no kernel to boot: run e2e/hwsim/fetch-kernel")
	}
	initrd := buildInitrd(t, kernel)
	var running sync.WaitGroup
	passes := make([]int, len(guests))
	for i := range guests {
		running.Go(func() { passes[i] = boot(t, i, filepath.Join(kernel, "vmlinuz"), initrd) })
	}
	running.Wait()
	if slices.Max(passes) == 0 {
		t.Error("no test passed in any guest")
	}
}

// boot runs one guest to its end, and returns how many of its tests passed.
func boot(t *testing.T, guest int, kernel, initrd string) (passes int) {
	console := filepath.Join(t.TempDir(), "console")
	ctx, cancel := context.WithTimeout(t.Context(), bootTime+time.Duration(*wakings)*30*time.Second)
	defer cancel()
	qemu := exec.CommandContext(ctx, "qemu-system-x86_64", "-accel", "tcg", "-m", "1024", "-nic", "none",
		"-nodefaults", "-display", "none", "-no-reboot", "-serial", "file:"+console, "-serial", "stdio", "-kernel", kernel, "-initrd", initrd,
		"-append", fmt.Sprintf("console=ttyS0 quiet panic=-1 mitigations=off no_timer_check %s=%d", inGuest, guest))
	qemu.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	out, err := qemu.CombinedOutput()
	// The bar keeps tools that read test output from taking the guest's lines for ours.
	t.Logf("guest %d:\n| %s", guest, strings.ReplaceAll(string(out), "\n", "\n| "))
	if err != nil || !strings.Contains(string(out), passed) {
		messages, _ := os.ReadFile(console)
		t.Errorf("guest %d failed (QEMU: %v); its kernel said:\n%s", guest, err, messages)
	}
	return strings.Count(string(out), "--- PASS: TestRadios/")
}

func buildInitrd(t *testing.T, kernel string) string {
	scratch, err := testbed.NewScratch()
	must(t, err)
	defer scratch.Close()
	built, err := testbed.Find(t.Context(), scratch, "cached", "apserver", "meshcache")
	must(t, err)
	self, err := os.Executable()
	must(t, err)

	root := filepath.Join(scratch.Dir, "root")
	write := func(name string, data []byte) {
		must(t, os.MkdirAll(filepath.Dir(filepath.Join(root, name)), 0o755))
		must(t, os.WriteFile(filepath.Join(root, name), data, 0o755))
	}
	install := func(from, to string) {
		data, err := os.ReadFile(from)
		must(t, err)
		write(to, data)
	}
	for name, program := range map[string]string{
		"cached": built[0], "apserver": built[1], "meshcache": built[2], "guest": self, "busybox": "busybox", "iw": "iw",
	} {
		path, err := exec.LookPath(program)
		must(t, err)
		install(path, "bin/"+name)
		needs, _ := exec.Command("ldd", path).Output() // it fails on a static program
		for _, library := range regexp.MustCompile(`/\S+`).FindAllString(string(needs), -1) {
			install(library, library)
		}
	}
	must(t, os.CopyFS(filepath.Join(root, "modules"), os.DirFS(filepath.Join(kernel, "modules"))))
	for _, dir := range []string{"proc", "sys", "dev", "tmp"} {
		must(t, os.Mkdir(filepath.Join(root, dir), 0o755))
	}
	write("init", fmt.Appendf(nil, initScript, radios+spareRadios, *wakings))
	write("pattern", []byte(flag.Lookup("test.run").Value.String()))

	initrd := filepath.Join(t.TempDir(), "initrd")
	pack := exec.Command("sh", "-c", `find . | busybox cpio -o -H newc >"$0"`, initrd)
	pack.Dir = root
	if out, err := pack.CombinedOutput(); err != nil {
		t.Fatalf("cpio: %v\n%s", err, out)
	}
	return initrd
}

package testbed

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"strings"
	"syscall"

	"github.com/meshcache/meshcache/internal/wire"
)

// insideVariable marks the copy of a program that Enter ran.
const insideVariable = "MESHLAB_IN_USER_NAMESPACE"

// Enter makes sure that this process may make network namespaces and TAP
// interfaces. Call it before doing anything else: without the privilege, it runs
// the program again in a user namespace, and exits as that copy does. An error
// tells the user what to do.
func Enter() error {
	tun, err := os.OpenFile(tunDevice, os.O_RDWR, 0)
	if err != nil {
		return fmt.Errorf("the testbed needs TAP interfaces: %w\n%s", err, tunAdvice(err))
	}
	tun.Close()

	err = probe()
	if !errors.Is(err, fs.ErrPermission) {
		return err
	}
	if os.Getenv(insideVariable) == "" {
		var code int
		code, err = runInUserNamespace()
		if err == nil {
			os.Exit(code)
		}
	}
	return fmt.Errorf("the testbed needs root or a user namespace, and this system allows neither: %w\n%s",
		err, namespaceAdvice(os.DirFS("/proc/sys")))
}

// probe does the privileged things that a node needs.
func probe() error {
	ns, err := newNamespace()
	if err != nil {
		return err
	}
	defer ns.close()
	return ns.do(func() error {
		tap, err := openTAP(wire.Addr{0x02})
		if err != nil {
			return err
		}
		return tap.Close()
	})
}

// runInUserNamespace runs this program again and returns its exit code. The copy
// stays in the host's network namespace, so its ports are the host's.
func runInUserNamespace() (int, error) {
	cmd := &exec.Cmd{
		Path: self, Args: os.Args, Env: append(os.Environ(), insideVariable+"=1"),
		Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr,
		SysProcAttr: &syscall.SysProcAttr{
			Cloneflags:  syscall.CLONE_NEWUSER,
			UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}},
			GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
			Pdeathsig:   syscall.SIGKILL,
		},
	}
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT)
	defer signal.Stop(signals)

	runtime.LockOSThread() // for Pdeathsig
	defer runtime.UnlockOSThread()
	if err := cmd.Start(); err != nil {
		return 0, fmt.Errorf("make a user namespace: %w", errors.Unwrap(err))
	}
	go func() {
		for sig := range signals {
			_ = cmd.Process.Signal(sig)
		}
	}()
	err := cmd.Wait()
	if cmd.ProcessState == nil {
		return 0, err
	}
	if status := cmd.ProcessState.Sys().(syscall.WaitStatus); status.Signaled() {
		return 128 + int(status.Signal()), nil
	}
	return cmd.ProcessState.ExitCode(), nil
}

const containerAdvice = "In a container, start it with: --cap-add SYS_ADMIN --cap-add NET_ADMIN --device " + tunDevice

func tunAdvice(err error) string {
	if errors.Is(err, fs.ErrPermission) {
		return "Run as root, or give the device its usual mode: sudo chmod 0666 " + tunDevice + "\n" + containerAdvice
	}
	return "Load the driver: sudo modprobe tun\n" + containerAdvice
}

// namespaceAdvice names the setting under /proc/sys that forbids user namespaces.
func namespaceAdvice(sys fs.FS) string {
	for _, s := range []struct{ name, forbids, allows string }{
		{"kernel.apparmor_restrict_unprivileged_userns", "1", "0"},
		{"kernel.unprivileged_userns_clone", "0", "1"},
		{"user.max_user_namespaces", "0", "1000"},
	} {
		value, _ := fs.ReadFile(sys, strings.ReplaceAll(s.name, ".", "/"))
		if strings.TrimSpace(string(value)) == s.forbids {
			return fmt.Sprintf("Run as root, or allow user namespaces until the next boot: sudo sysctl %s=%s", s.name, s.allows)
		}
	}
	return "Run as root.\n" + containerAdvice
}

package e2e

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/host/testenv"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

// lab is a run of meshlab as installed: beside the daemons, outside any checkout.
type lab struct {
	t        *testing.T
	cmd      *exec.Cmd
	tmp, log string
	ended    chan struct{}
}

func newLab(t *testing.T, args ...string) *lab {
	programs := bedtest.Programs(t)
	dir, err := os.MkdirTemp("", "e2e-") // other users cannot enter t.TempDir
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	l := &lab{t: t, tmp: filepath.Join(dir, "tmp"), log: filepath.Join(dir, "output"), ended: make(chan struct{})}
	must(t, os.Mkdir(l.tmp, 0o700))
	must(t, os.Chmod(l.tmp, 0o777))
	must(t, os.Chmod(dir, 0o755))
	for _, program := range []string{programs.Cached, programs.APServer, bedtest.Command(t, "meshlab")} {
		must(t, install(program, filepath.Join(dir, filepath.Base(program))))
	}
	log, err := os.Create(l.log)
	must(t, err)
	t.Cleanup(func() { log.Close() })

	ctx, cancel := context.WithTimeout(t.Context(), 2*bedtest.Patience)
	t.Cleanup(cancel)
	l.cmd = exec.CommandContext(ctx, filepath.Join(dir, "meshlab"), args...)
	l.cmd.Dir, l.cmd.Env = dir, []string{"TMPDIR=" + l.tmp, "GORACE=" + os.Getenv("GORACE")}
	l.cmd.Stdout, l.cmd.Stderr = log, log
	l.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	return l
}

// install copies a program for all users to run.
func install(from, to string) error {
	program, err := os.ReadFile(from)
	if err != nil {
		return err
	}
	// A child forked meanwhile would hold the file open, and make it "busy".
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	return errors.Join(os.WriteFile(to, program, 0o700), os.Chmod(to, 0o755))
}

// start runs meshlab from a thread of its own, which prepare may first alter.
func (l *lab) start(prepare func() error) {
	l.t.Helper()
	prepared, started := make(chan error, 1), make(chan error, 1)
	go func() {
		defer close(l.ended)
		runtime.LockOSThread() // for good, so that the altered thread is never reused
		var err error
		if prepare != nil {
			err = prepare()
		}
		prepared <- err
		if err == nil {
			started <- l.cmd.Start()
			_ = l.cmd.Wait()
		}
	}()
	if err := <-prepared; err != nil {
		testenv.Missing(l.t, "playing an unprivileged user takes root: "+err.Error())
	}
	must(l.t, <-started)
	l.t.Cleanup(func() {
		<-l.ended
		if l.t.Failed() {
			l.t.Logf("meshlab printed:\n%s", l.output())
		}
	})
}

// startAsNobody runs meshlab unprivileged, in a mount namespace whose own
// /dev/net/tun has the given mode. The machine's is untouched.
func (l *lab) startAsNobody(tunMode os.FileMode) {
	l.t.Helper()
	const nobody, tun = 65534, "/dev/net/tun"
	l.cmd.SysProcAttr.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
	l.start(func() error {
		for _, step := range []func() error{
			func() error { return unix.Unshare(unix.CLONE_NEWNS) },
			func() error { return unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, "") },
			func() error { return unix.Mount("tmpfs", filepath.Dir(tun), "tmpfs", 0, "mode=755") },
			func() error { return unix.Mknod(tun, unix.S_IFCHR, int(unix.Mkdev(10, 200))) },
			func() error { return os.Chmod(tun, tunMode) },
		} {
			if err := step(); err != nil {
				return err
			}
		}
		return nil
	})
}

func (l *lab) output() string {
	text, _ := os.ReadFile(l.log)
	return string(text)
}

func (l *lab) awaitOutput(text string) {
	l.t.Helper()
	bedtest.Eventually(l.t, "meshlab to print "+text, func() bool {
		select {
		case <-l.ended:
			l.t.Fatalf("meshlab ended early: %v", l.cmd.ProcessState)
		default:
		}
		return strings.Contains(l.output(), text)
	})
}

// endWith signals meshlab, checks that its processes and files all go, and
// returns its exit code. Its namespaces and interfaces go with its processes.
func (l *lab) endWith(sig syscall.Signal) int {
	l.t.Helper()
	pid := l.cmd.Process.Pid
	family := descendants(pid)
	if made, _ := os.ReadDir(l.tmp); len(family) < 5 || len(made) == 0 {
		l.t.Fatalf("a running demo has only %d processes and %d directories", len(family), len(made))
	}
	if sig == syscall.SIGINT {
		pid = -pid // a terminal sends Ctrl-C to the whole group
	}
	must(l.t, syscall.Kill(pid, sig))
	<-l.ended
	bedtest.Eventually(l.t, "every process of the demo to end", func() bool {
		return !slices.ContainsFunc(family, func(pid int) bool { return parentOf(pid) != 0 })
	})
	if left, _ := os.ReadDir(l.tmp); len(left) > 0 {
		l.t.Errorf("left behind: %v", left)
	}
	return l.cmd.ProcessState.ExitCode()
}

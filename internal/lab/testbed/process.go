package testbed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"

	"github.com/meshcache/meshcache/internal/model/status"
)

// ErrNotRunning says that a node's daemon has not started, or has ended.
var ErrNotRunning = errors.New("the daemon is not running")

// process is one run of a daemon.
type process struct {
	cmd      *exec.Cmd
	ended    chan struct{}
	err      error       // how it ended; read it only after ended is closed
	signaled atomic.Bool // we asked it to end
}

func (p *process) running() bool {
	if p == nil {
		return false
	}
	select {
	case <-p.ended:
		return false
	default:
		return true
	}
}

// Start runs the daemon on whatever state it last left, and waits until it
// answers HTTP. The flags follow those of the Spec, for this run only.
func (n *Node) Start(ctx context.Context, flags ...string) error {
	if err := n.ns.do(func() error { return n.launch(flags) }); err != nil {
		return fmt.Errorf("start %s: %w", n.Name(), err)
	}
	_, err := n.Await(ctx, func(status.Status) bool { return true })
	return err
}

// launch runs on the namespace's thread, so no two launches overlap.
func (n *Node) launch(flags []string) error {
	if n.daemon.Load().running() {
		return errors.New("the daemon is already running")
	}
	log, err := os.OpenFile(n.LogFile(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	position, release, err := n.positionFlags()
	if err != nil {
		return err
	}

	program := n.mesh.programs.Cached
	if n.spec.AP {
		program = n.mesh.programs.APServer
	}
	args := slices.Concat(n.spec.Wrapper, []string{program}, n.baseFlags(), position, n.spec.Flags, flags)
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Env = CleanEnv()
	cmd.Stdout, cmd.Stderr = log, log
	n.mesh.scratch.adopt(cmd)
	if err := cmd.Start(); err != nil {
		release()
		return err
	}
	p := &process{cmd: cmd, ended: make(chan struct{})}
	n.daemon.Store(p)
	go func() {
		p.err = cmd.Wait()
		release()
		close(p.ended)
	}()
	return nil
}

func (n *Node) baseFlags() []string {
	return []string{
		"--iface=" + Interface,
		"--keys=" + cmp.Or(n.spec.Keys, n.mesh.Keys()),
		"--state=" + n.StateDir(),
		"--listen=" + n.ListenAddress(),
		fmt.Sprintf("--range=%g", n.mesh.Range()),
	}
}

// CleanEnv returns the environment without the user's own meshcache settings.
func CleanEnv() []string {
	return slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "MESHCACHE_") })
}

// Stop sends SIGTERM and waits. It returns nil only if the daemon exits with 0.
func (n *Node) Stop(ctx context.Context) error {
	p := n.daemon.Load()
	if !p.running() {
		return ErrNotRunning
	}
	p.signaled.Store(true)
	if err := p.cmd.Process.Signal(syscall.SIGTERM); err != nil {
		return err
	}
	select {
	case <-p.ended:
		return p.err
	case <-ctx.Done():
		return fmt.Errorf("%s still runs after SIGTERM: %w", n.Name(), ctx.Err())
	}
}

// Kill is kill -9. It returns when the daemon is gone.
func (n *Node) Kill() {
	if p := n.daemon.Load(); p.running() {
		p.signaled.Store(true)
		_ = p.cmd.Process.Kill() // fails only if it has just ended
		<-p.ended
	}
}

// Freeze stops the daemon in its tracks, as a suspend does.
func (n *Node) Freeze() error {
	if p := n.daemon.Load(); p.running() {
		return p.cmd.Process.Signal(syscall.SIGSTOP)
	}
	return ErrNotRunning
}

// PID returns the daemon's process ID, or 0 if it is not running.
func (n *Node) PID() int {
	if p := n.daemon.Load(); p.running() {
		return p.cmd.Process.Pid
	}
	return 0
}

// Crashed returns an error if the daemon's latest run ended unasked.
func (n *Node) Crashed() error {
	p := n.daemon.Load()
	if p == nil || p.running() || p.signaled.Load() {
		return nil
	}
	return fmt.Errorf("%s ended by itself (%v); its log ends:\n%s", n.Name(), p.cmd.ProcessState, Tail(n.Log(), 10))
}

// Tail returns the last lines of a log.
func Tail(log string, lines int) string {
	all := strings.Split(strings.TrimRight(log, "\n"), "\n")
	return strings.Join(all[max(0, len(all)-lines):], "\n")
}

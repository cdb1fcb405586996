package testbed

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"syscall"
)

const (
	self = "/proc/self/exe"
	// janitorName, as argv[0], makes any program that links this package a janitor.
	janitorName = "meshlab-janitor"
)

// This is an init rather than a call in main, because a test binary that forgot
// the call would run its tests again in each janitor, without end.
func init() {
	if len(os.Args) == 1 && os.Args[0] == janitorName {
		if err := janitor(); err != nil {
			fmt.Fprintf(os.Stderr, "%s: %v\n", janitorName, err)
			os.Exit(1)
		}
		os.Exit(0)
	}
}

// janitor makes a directory, prints its name, and removes it when its standard
// input ends. Making it here leaves no moment at which a kill could leak it.
func janitor() error {
	signal.Ignore(syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	dir, err := os.MkdirTemp("", "meshlab-")
	if err != nil {
		return err
	}
	fmt.Print(dir)
	os.Stdout.Close()
	_, _ = io.Copy(io.Discard, os.Stdin)
	return os.RemoveAll(dir)
}

// Scratch is a temporary directory that does not outlive this process, even
// after kill -9. A janitor process waits on a pipe to remove it.
type Scratch struct {
	Dir string

	janitor *exec.Cmd
	lease   *os.File // the pipe's write end
}

// NewScratch makes a directory under $TMPDIR.
func NewScratch() (*Scratch, error) {
	r, lease, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer r.Close()
	cmd := &exec.Cmd{
		Path: self, Args: []string{janitorName}, Stdin: r, Stderr: os.Stderr,
		SysProcAttr: &syscall.SysProcAttr{Setsid: true}, // a kill of our process group spares it
	}
	out, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		lease.Close()
		return nil, fmt.Errorf("start %s: %w", janitorName, err)
	}
	dir, err := io.ReadAll(out)
	s := &Scratch{Dir: string(dir), janitor: cmd, lease: lease}
	if err != nil || s.Dir == "" {
		return nil, fmt.Errorf("make a temporary directory in %s: %w", os.TempDir(), errors.Join(err, s.Close()))
	}
	return s, nil
}

// adopt makes cmd die with the thread that starts it, and makes the janitor wait
// for that, so that nothing writes while it sweeps. Ctrl-C goes to us alone.
func (s *Scratch) adopt(cmd *exec.Cmd) {
	cmd.ExtraFiles = append(cmd.ExtraFiles, s.lease)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
}

// Close removes the directory.
func (s *Scratch) Close() error {
	s.lease.Close()
	return s.janitor.Wait()
}

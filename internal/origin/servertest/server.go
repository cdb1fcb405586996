// Package servertest starts real database servers for a test. They listen only
// on loopback or in a temporary directory, and end with the test.
package servertest

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"
	"time"
)

// waitTimeout ends a hung test; it times nothing.
const waitTimeout = 90 * time.Second

// server is a program that can be run again on the same files.
type server struct {
	t          testing.TB
	command    []string
	user       *syscall.Credential
	logFile    string
	killSignal syscall.Signal // makes it end at once, with its children

	process *os.Process
	ended   chan struct{}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// shortTempDir makes a directory whose name is short enough for a socket in it.
func shortTempDir(t testing.TB) string {
	dir, err := os.MkdirTemp("", "meshdb-")
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	return dir
}

func newServer(t testing.TB, dir, name string, killSignal syscall.Signal, command ...string) *server {
	s := &server{t: t, command: command, logFile: filepath.Join(dir, name+".log"), killSignal: killSignal}
	t.Cleanup(s.Kill)
	return s
}

func (s *server) launch() {
	s.t.Helper()
	log, err := os.OpenFile(s.logFile, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	must(s.t, err)
	defer log.Close()
	cmd := exec.Command(s.command[0], s.command[1:]...)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = "/", []string{"ETCD_UNSUPPORTED_ARCH=" + runtime.GOARCH}, log, log
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: s.user, Pdeathsig: s.killSignal}
	started, ended := make(chan error), make(chan struct{})
	go func() {
		runtime.LockOSThread() // Pdeathsig follows the thread
		defer close(ended)
		started <- cmd.Start()
		_ = cmd.Wait()
	}()
	must(s.t, <-started)
	s.process, s.ended = cmd.Process, ended
}

func (s *server) running() bool {
	select {
	case <-s.ended:
		return false
	default:
		return s.ended != nil
	}
}

// await waits until ready returns nil.
func (s *server) await(ready func() error) {
	s.t.Helper()
	for began := time.Now(); ; time.Sleep(20 * time.Millisecond) {
		err := ready()
		if err == nil {
			return
		}
		if !s.running() || time.Since(began) > waitTimeout {
			log, _ := os.ReadFile(s.logFile)
			s.t.Fatalf("%s did not come up: %v\n%s", s.command[0], err, log[max(0, len(log)-4000):])
		}
	}
}

func (s *server) end(signal syscall.Signal) {
	if s.running() {
		_ = s.process.Signal(signal) // fails only if it has just ended
		<-s.ended
	}
}

// Kill ends the server as a crash would.
func (s *server) Kill() { s.end(s.killSignal) }

// freeAddresses returns distinct ports on loopback that nothing listens on.
func freeAddresses(t testing.TB, n int) []string {
	addresses := make([]string, n)
	for i := range addresses {
		l, err := net.Listen("tcp4", "127.0.0.1:0")
		must(t, err)
		defer l.Close()
		addresses[i] = l.Addr().String()
	}
	return addresses
}

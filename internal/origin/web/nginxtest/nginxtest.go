// Package nginxtest runs a real nginx for a test, as an upstream site. It listens on loopback and
// serves a temporary directory.
package nginxtest

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/host/testenv"
)

// Server serves a folder of its own on loopback, until its test ends.
type Server struct {
	URL string // with no final slash

	dir    string
	cmd    *exec.Cmd
	writes atomic.Int64
}

const config = `daemon off; master_process off; pid pid; error_log stderr crit;
events {}
http {
	client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
	log_format brief '$status $request_uri';
	access_log access.log brief;
	types { "text/plain; charset=utf-8" txt; image/png png; }
	server { listen %s; root site; %s }
}`

// Start adds directives to nginx's server block. Unless it is nil, inside runs
// a function in the network namespace that the server is to live in.
func Start(t testing.TB, directives string, inside func(func() error) error) *Server {
	t.Helper()
	program, err := exec.LookPath("nginx")
	if err != nil {
		program, err = exec.LookPath("/usr/sbin/nginx")
		if err != nil {
			testenv.Missing(t, "nginx is not installed")
		}
	}
	if inside == nil {
		inside = func(f func() error) error { return f() }
	}
	s := &Server{dir: t.TempDir()}
	if err := inside(func() error { return s.start(t, program, directives) }); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.cmd.Wait() }) // the test's context has killed it
	// nginx writes its pid once it listens.
	for start := time.Now(); time.Since(start) < time.Minute; time.Sleep(2 * time.Millisecond) {
		if _, err := os.Stat(filepath.Join(s.dir, "pid")); err == nil {
			return s
		}
	}
	t.Fatal("nginx did not start")
	return nil
}

func (s *Server) start(t testing.TB, program, directives string) error {
	free, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return err
	}
	free.Close()
	s.URL = "http://" + free.Addr().String()
	path := filepath.Join(s.dir, "nginx.conf")
	if err := os.WriteFile(path, fmt.Appendf(nil, config, free.Addr(), directives), 0o600); err != nil {
		return err
	}
	s.cmd = exec.CommandContext(t.Context(), program, "-p", s.dir, "-c", path, "-e", "stderr")
	s.cmd.Stderr = t.Output()
	return s.cmd.Start()
}

// Put replaces a file. Each gets a second of its own, since nginx makes its ETag of that and the size.
func (s *Server) Put(name string, body []byte) error {
	path, temp := filepath.Join(s.dir, "site", name), filepath.Join(s.dir, "next")
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	if err := os.WriteFile(temp, body, 0o600); err != nil {
		return err
	}
	if err := os.Chtimes(temp, time.Time{}, time.Unix(1e9+s.writes.Add(1), 0)); err != nil {
		return err
	}
	return os.Rename(temp, path)
}

// Delete removes a file.
func (s *Server) Delete(name string) error { return os.Remove(filepath.Join(s.dir, "site", name)) }

// Freeze stops the server in its tracks, until thaw is called.
func (s *Server) Freeze() (thaw func()) {
	_ = s.cmd.Process.Signal(syscall.SIGSTOP)
	var status syscall.WaitStatus
	_, _ = syscall.Wait4(s.cmd.Process.Pid, &status, syscall.WUNTRACED, nil)
	return func() { _ = s.cmd.Process.Signal(syscall.SIGCONT) }
}

// Requests counts the lines of the log, such as "200 /a.png". A line is written just after its answer.
func (s *Server) Requests() map[string]int {
	log, _ := os.ReadFile(filepath.Join(s.dir, "access.log"))
	counts := map[string]int{}
	for line := range strings.Lines(string(log)) {
		counts[strings.TrimSpace(line)]++
	}
	return counts
}

package bench

import (
	"bytes"
	"context"
	_ "embed" // for the configuration
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"text/template"
	"time"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/lab/testbed"
)

const proxyAddress = "127.0.0.1:8080"

//go:embed nginx.conf
var nginxConf string

// documents returns the directory that the gateway's nginx serves.
func documents(gateway *testbed.Node) string { return filepath.Join(gateway.Dir(), "items") }

// nginxRole chooses among the parts of nginx.conf.
type nginxRole struct {
	Gateway bool // it serves files, rather than caching them
	Folder  bool // it also has the shared folder, with gzip and slices
}

// startNginx starts an nginx on n, and waits until it listens. Those on one node
// share their port, as workers do.
func (ss *servers) startNginx(ctx context.Context, program string, n *testbed.Node, role nginxRole) error {
	dir := filepath.Join(n.Dir(), fmt.Sprint("nginx", len(*ss)))
	if err := writeConf(dir, role); err != nil {
		return err
	}
	if role.Gateway {
		if err := os.Mkdir(documents(n), 0o700); err != nil {
			return err
		}
	}
	s, err := ss.start(n, program, "-p", dir, "-c", "nginx.conf")
	if err != nil {
		return err
	}
	if err := raiseFileLimit(s.cmd.Process.Pid); err != nil {
		return errors.Join(fmt.Errorf("let nginx open more files: %w", err), s.crashed())
	}
	for {
		// It writes this file once its sockets are open.
		if _, err := os.Stat(filepath.Join(dir, "pid")); err == nil {
			return nil
		}
		select {
		case <-s.ended:
			return s.crashed()
		case <-ctx.Done():
			return fmt.Errorf("waiting for nginx: %w", ctx.Err())
		case <-time.After(testbed.PollInterval):
		}
	}
}

// raiseFileLimit does the work of worker_rlimit_nofile, which an nginx with no master ignores.
func raiseFileLimit(pid int) error {
	var limit unix.Rlimit
	if err := unix.Prlimit(pid, unix.RLIMIT_NOFILE, nil, &limit); err != nil {
		return err
	}
	limit.Cur = limit.Max
	return unix.Prlimit(pid, unix.RLIMIT_NOFILE, &limit, nil)
}

func writeConf(dir string, role nginxRole) error {
	var conf bytes.Buffer
	err := template.Must(template.New("").Parse(nginxConf)).Execute(&conf, struct {
		nginxRole
		Origin, Proxy string
	}{role, net.JoinHostPort(address(0).String(), "80"), proxyAddress})
	if err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o700); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, "nginx.conf"), conf.Bytes(), 0o600)
}

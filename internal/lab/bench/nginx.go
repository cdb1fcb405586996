package bench

import (
	"bytes"
	"context"
	_ "embed" // for the configuration
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"text/template"
	"time"

	"github.com/meshcache/meshcache/internal/lab/testbed"
)

const proxyAddress = "127.0.0.1:8080"

//go:embed nginx.conf
var nginxConf string

// server is a running nginx.
type server struct {
	cmd   *exec.Cmd
	log   bytes.Buffer // read it only after ended is closed
	ended chan struct{}
}

func (c *chain) startNginx(ctx context.Context, program string) error {
	if err := os.Mkdir(c.documents(), 0o700); err != nil {
		return err
	}
	if err := c.addNginx(ctx, program, c.gateway()); err != nil {
		return err
	}
	return c.addNginx(ctx, program, c.edge())
}

// addNginx starts an nginx on n, and waits until it listens. Those on the edge
// share their port, as workers do.
func (c *chain) addNginx(ctx context.Context, program string, n *testbed.Node) error {
	dir := filepath.Join(n.Dir(), fmt.Sprint("nginx", len(c.servers)))
	if err := writeConf(dir, n == c.gateway()); err != nil {
		return err
	}
	s := &server{cmd: exec.Command(program, "-p", dir, "-c", "nginx.conf"), ended: make(chan struct{})}
	s.cmd.Stderr = &s.log
	if err := n.Spawn(s.cmd); err != nil {
		return fmt.Errorf("start nginx: %w", err)
	}
	c.servers = append(c.servers, s)
	go func() {
		_ = s.cmd.Wait() // its log says more
		close(s.ended)
	}()
	for {
		// It writes this file once its sockets are open.
		if _, err := os.Stat(filepath.Join(dir, "pid")); err == nil {
			return nil
		}
		select {
		case <-s.ended:
			return fmt.Errorf("nginx did not start: %s", testbed.Tail(s.log.String(), 5))
		case <-ctx.Done():
			return fmt.Errorf("waiting for nginx: %w", ctx.Err())
		case <-time.After(testbed.PollInterval):
		}
	}
}

func writeConf(dir string, gateway bool) error {
	var conf bytes.Buffer
	err := template.Must(template.New("").Parse(nginxConf)).Execute(&conf, struct {
		Gateway       bool
		Origin, Proxy string
	}{gateway, net.JoinHostPort(address(0).String(), "80"), proxyAddress})
	if err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o700); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, "nginx.conf"), conf.Bytes(), 0o600)
}

func (s *server) stop() {
	_ = s.cmd.Process.Kill() // fails only if it has ended
	<-s.ended
}

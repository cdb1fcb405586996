package bench

import (
	"bytes"
	"fmt"
	"os/exec"
	"path/filepath"

	"github.com/meshcache/meshcache/internal/lab/testbed"
)

// server is a running nginx, babeld or Syncthing.
type server struct {
	name  string
	cmd   *exec.Cmd
	log   bytes.Buffer // read it only after ended is closed
	ended chan struct{}
}

// crashed returns an error if the server has ended.
func (s *server) crashed() error {
	select {
	case <-s.ended:
		return fmt.Errorf("%s ended by itself; its log ends:\n%s", s.name, testbed.Tail(s.log.String(), 5))
	default:
		return nil
	}
}

// servers are those of one mesh.
type servers []*server

func (ss *servers) start(n *testbed.Node, program string, args ...string) (*server, error) {
	return ss.run(n, exec.Command(program, args...))
}

func (ss *servers) run(n *testbed.Node, cmd *exec.Cmd) (*server, error) {
	s := &server{name: filepath.Base(cmd.Path) + " on " + n.Name(), cmd: cmd, ended: make(chan struct{})}
	s.cmd.Stdout, s.cmd.Stderr = &s.log, &s.log
	if err := n.Spawn(s.cmd); err != nil {
		return nil, fmt.Errorf("start %s: %w", s.name, err)
	}
	*ss = append(*ss, s)
	go func() {
		_ = s.cmd.Wait() // its log says more
		close(s.ended)
	}()
	return s, nil
}

func (ss *servers) stop() {
	for _, s := range *ss {
		_ = s.cmd.Process.Kill() // fails only if it has ended
		<-s.ended
	}
}

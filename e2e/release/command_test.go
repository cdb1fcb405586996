package release

import (
	"errors"
	"os/exec"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

// result is how a command ended.
type result struct {
	code           int
	stdout, stderr string
}

func (b build) command(t *testing.T, name string, args ...string) *exec.Cmd {
	t.Helper()
	program := b.program(t, name) // first, since building may outlast the context
	cmd := exec.CommandContext(bedtest.Context(t), program, args...)
	cmd.Env, cmd.Dir = testbed.CleanEnv(), t.TempDir()
	return cmd
}

// run runs a command that must succeed, and returns its standard output.
func (b build) run(t *testing.T, name string, args ...string) string {
	t.Helper()
	return succeed(t, b.command(t, name, args...)).stdout
}

func succeed(t *testing.T, cmd *exec.Cmd) result {
	t.Helper()
	r := finish(t, cmd)
	if r.code != 0 {
		t.Fatalf("%v exited with %d: %s", cmd, r.code, r.stderr)
	}
	return r
}

func finish(t *testing.T, cmd *exec.Cmd) result {
	t.Helper()
	var stdout, stderr strings.Builder
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := cmd.Run()
	if _, exited := errors.AsType[*exec.ExitError](err); !exited {
		must(t, err)
	}
	return result{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

package testbed

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
)

const module = "github.com/meshcache/meshcache"

// Programs are the paths of the daemons.
type Programs struct{ Cached, APServer string }

// FindPrograms builds the daemons into s when the working directory is in a
// checkout, and otherwise looks beside this executable and then on PATH.
func FindPrograms(ctx context.Context, s *Scratch) (Programs, error) {
	paths, err := Find(ctx, s, "cached", "apserver")
	if err != nil {
		return Programs{}, err
	}
	return Programs{Cached: paths[0], APServer: paths[1]}, nil
}

// Find is FindPrograms for any of the project's commands.
func Find(ctx context.Context, s *Scratch, names ...string) ([]string, error) {
	if root, ok := Checkout(); ok {
		return build(ctx, s, root, names)
	}
	var paths []string
	for _, name := range names {
		path, err := installed(name)
		if err != nil {
			return nil, fmt.Errorf("%s is neither beside this program nor on PATH: install it, or run from a checkout with Go on PATH", name)
		}
		paths = append(paths, path)
	}
	return paths, nil
}

// Checkout returns the root of the source tree that holds the working
// directory, if there is one and Go is there to build it.
func Checkout() (root string, ok bool) {
	dir, err := os.Getwd()
	if _, noGo := exec.LookPath("go"); err != nil || noGo != nil {
		return "", false
	}
	for {
		if mod, err := os.ReadFile(filepath.Join(dir, "go.mod")); err == nil {
			words := strings.Fields(string(mod))
			i := slices.Index(words, module)
			return dir, i > 0 && words[i-1] == "module"
		}
		if dir == filepath.Dir(dir) {
			return "", false
		}
		dir = filepath.Dir(dir)
	}
}

func build(ctx context.Context, s *Scratch, root string, names []string) ([]string, error) {
	// Stamping needs git, which refuses a checkout that another user owns. A debugger's tables only slow the linker.
	args := []string{"build", "-buildvcs=false", "-ldflags=-w", "-o", s.Dir + "/"}
	// So go test -race covers the daemons too. With meshlab it would spend minutes on plots and simulations.
	if RaceDetector() && !slices.Contains(names, "meshlab") {
		args = append(args, "-race")
	}
	var paths []string
	for _, name := range names {
		args = append(args, "./cmd/"+name)
		paths = append(paths, filepath.Join(s.Dir, name))
	}
	cmd := exec.CommandContext(ctx, "go", args...)
	cmd.Dir = root
	cmd.Env = append(os.Environ(), "GOTMPDIR="+s.Dir)
	s.adopt(cmd)
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) } // the compilers too

	runtime.LockOSThread() // for Pdeathsig
	defer runtime.UnlockOSThread()
	if out, err := cmd.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("build %s: %w\n%s", strings.Join(names, ", "), err, out)
	}
	return paths, nil
}

func installed(name string) (string, error) {
	if exe, err := os.Executable(); err == nil {
		if path, err := exec.LookPath(filepath.Join(filepath.Dir(exe), name)); err == nil {
			return path, nil
		}
	}
	return exec.LookPath(name)
}

package ns3

import (
	"context"
	"crypto/sha256"
	_ "embed" // for the source
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/meshcache/meshcache/internal/lab/testbed"
)

//go:embed src/air.cc
var source string

// compilerArgs compile standard input. The program mends state that ns-3 keeps private.
var compilerArgs = []string{
	"-std=c++17", "-O1", "-pthread", "-fno-access-control", "-x", "c++", "-",
	"-lns3-wifi", "-lns3-propagation", "-lns3-mobility", "-lns3-network", "-lns3-core",
}

// Toolchain is a C++ compiler that can link with ns-3.
type Toolchain struct {
	compiler string
	library  string // the file name of ns-3's core, which has the version in it
}

// FindToolchain finds the compiler and ns-3, or says what to install.
func FindToolchain() (Toolchain, error) {
	compiler, err := exec.LookPath("g++")
	if err != nil {
		return Toolchain{}, errors.New("g++ is not installed; on Debian: sudo apt install g++ libns3-dev")
	}
	out, err := exec.Command(compiler, "-print-file-name=libns3-core.so").Output()
	if err != nil {
		return Toolchain{}, fmt.Errorf("ask %s where ns-3 is: %w", compiler, err)
	}
	// For a library that it cannot find, g++ prints the bare name.
	library, err := filepath.EvalSymlinks(strings.TrimSpace(string(out)))
	if err != nil || !filepath.IsAbs(library) {
		return Toolchain{}, errors.New("ns-3 is not installed; on Debian: sudo apt install libns3-dev")
	}
	return Toolchain{compiler, library}, nil
}

// Build returns the path of the program that Start runs. It compiles it into
// the user's cache directory, unless it is there already.
func (t Toolchain) Build(ctx context.Context) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("find a place for the ns-3 program: %w", err)
	}
	sum := sha256.Sum256(fmt.Append(nil, source, compilerArgs, t.library))
	program := filepath.Join(cache, "meshcache", fmt.Sprintf("ns3-air-%x", sum[:6]))
	if _, err := os.Stat(program); err == nil {
		return program, nil
	}
	if err := t.compile(ctx, program); err != nil {
		return "", fmt.Errorf("compile the ns-3 program, which is written for ns-3.37: %w", err)
	}
	return program, nil
}

func (t Toolchain) compile(ctx context.Context, program string) error {
	if err := os.MkdirAll(filepath.Dir(program), 0o700); err != nil {
		return err
	}
	// Another run must never see half a program.
	dir, err := os.MkdirTemp(filepath.Dir(program), "build-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	built := filepath.Join(dir, "air")

	cmd := exec.CommandContext(ctx, t.compiler, slices.Concat(compilerArgs, []string{"-o", built})...)
	cmd.Stdin = strings.NewReader(source)
	cmd.Env = append(os.Environ(), "TMPDIR="+dir)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) } // its children too
	out, err := cmd.CombinedOutput()
	if err != nil {
		return fmt.Errorf("%w\n%s", err, testbed.Tail(string(out), 20))
	}
	return os.Rename(built, program)
}

package release

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/meshcache/meshcache/internal/host/testenv"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

var releaseCommit = flag.String("release", "75b2449ba91a3b5c7acac894700872f3c0578ea2", "the released commit to test against")

func TestMain(m *testing.M) { bedtest.Main(m) }

var must = bedtest.Must

// A build is one version of the four programs.
type build string

const (
	released build = "released"
	current  build = "current"
)

var builds = []build{released, current}

func (b build) other() build {
	if b == released {
		return current
	}
	return released
}

// program returns the path of one of b's programs.
func (b build) program(t *testing.T, name string) string {
	t.Helper()
	if b == released {
		return filepath.Join(releaseDir(t), "bin", name)
	}
	return bedtest.Command(t, name)
}

func (b build) daemons(t *testing.T) testbed.Programs {
	t.Helper()
	if b == current {
		return bedtest.Programs(t)
	}
	return testbed.Programs{Cached: b.program(t, "cached"), APServer: b.program(t, "apserver")}
}

// releasedPath returns where a file of the released source is.
func releasedPath(t *testing.T, name string) string {
	t.Helper()
	return filepath.Join(releaseDir(t), "src", name)
}

// releasedList returns what the first group of pattern matches in a file of the released source.
func releasedList(t *testing.T, name, pattern string) []string {
	t.Helper()
	var list []string
	for _, match := range regexp.MustCompile(pattern).FindAllSubmatch(readFile(t, releasedPath(t, name)), -1) {
		list = append(list, string(match[1]))
	}
	if len(list) == 0 {
		t.Fatalf("nothing in the released %s matches %s", name, pattern)
	}
	return list
}

var errNoHistory = errors.New("the released commit is not in this checkout's history (try git fetch --unshallow)")

// releaseDir returns the folder that holds the release's src and bin.
func releaseDir(t *testing.T) string {
	t.Helper()
	dir, err := buildRelease()
	if errors.Is(err, errNoHistory) {
		testenv.Missing(t, err.Error())
	}
	must(t, err)
	return dir
}

var buildRelease = sync.OnceValues(func() (string, error) {
	root, ok := testbed.Checkout()
	if !ok {
		return "", errNoHistory
	}
	commit, err := git(root, "rev-parse", "--verify", *releaseCommit+"^{commit}")
	if err != nil {
		return "", fmt.Errorf("%w: %w", errNoHistory, err)
	}
	cache, err := output(root, "go", "env", "GOCACHE")
	if err != nil {
		return "", err
	}
	dir := filepath.Join(cache, "meshcache-releases", commit)
	src := filepath.Join(dir, "src")
	if err := extract(root, commit, src); err != nil {
		return "", err
	}
	// Go leaves alone a program that is up to date.
	_, err = output(src, "go", "build", "-buildvcs=false", "-o", filepath.Join(dir, "bin")+"/", "./cmd/...")
	return dir, err
})

// extract puts a commit's files in src, unless they are there. The folder
// appears by a rename, so that an interrupted run leaves no half of it.
func extract(root, commit, src string) error {
	if _, err := os.Stat(src); err == nil {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(src), 0o755); err != nil {
		return err
	}
	temp, err := os.MkdirTemp(filepath.Dir(src), "partial")
	if err != nil {
		return err
	}
	defer os.RemoveAll(temp)
	if _, err := git(root, "archive", "--prefix=src/", "--output="+filepath.Join(temp, "src.tar"), commit); err != nil {
		return err
	}
	if _, err := output(temp, "tar", "--no-same-owner", "-xf", "src.tar"); err != nil {
		return err
	}
	err = os.Rename(filepath.Join(temp, "src"), src)
	if errors.Is(err, fs.ErrExist) {
		return nil // another run was first
	}
	return err
}

func git(root string, args ...string) (string, error) { return output(root, "git", args...) }

func output(dir, program string, args ...string) (string, error) {
	var stderr strings.Builder
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%v: %w: %s", cmd, err, &stderr)
	}
	return strings.TrimSpace(string(out)), nil
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

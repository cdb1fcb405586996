package formats

import (
	"bytes"
	"compress/bzip2"
	"encoding/json"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

func TestMain(m *testing.M) { bedtest.Main(m) }

var must = bedtest.Must

// A release is named by its commit, as is its folder in testdata.
type release string

const (
	first  release = "75b2449"
	second release = "634138c" // adds chunks, areas, mounts, the identity and items over 64 MiB
)

func eachRelease(t *testing.T, test func(*testing.T, release)) {
	t.Parallel()
	for _, r := range []release{first, second} {
		t.Run(string(r), func(t *testing.T) {
			t.Parallel()
			test(t, r)
		})
	}
}

func (r release) path(name string) string { return filepath.Join("testdata", string(r), name) }

// read returns a file of the fixture, unpacked if its name ends in .bz2.
func (r release) read(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(r.path(name))
	must(t, err)
	if filepath.Ext(name) == ".bz2" {
		data, err = io.ReadAll(bzip2.NewReader(bytes.NewReader(data)))
		must(t, err)
	}
	return data
}

// unpack copies a folder of the fixture into dir, which it returns.
func (r release) unpack(t *testing.T, folder, dir string) string {
	t.Helper()
	must(t, fs.WalkDir(os.DirFS(r.path(folder)), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		target := filepath.Join(dir, strings.TrimSuffix(name, ".bz2"))
		if entry.IsDir() {
			return os.MkdirAll(target, 0o700)
		}
		return os.WriteFile(target, r.read(t, filepath.Join(folder, name)), 0o600)
	}))
	return dir
}

// mesh runs today's daemons with the keys of a release.
type mesh struct {
	bedtest.Mesh
	t       *testing.T
	release release
	keys    string
}

func newMesh(t *testing.T, r release) mesh {
	t.Helper()
	return mesh{bedtest.New(t, medium.Config{}), t, r, r.unpack(t, "keys", t.TempDir())}
}

// gateway adds an apserver that is stopped and has no state.
func (m mesh) gateway(name string) host { return m.add(testbed.Spec{Name: name, AP: true}) }

// node is like gateway, for a cached. All hosts are in reach of each other.
func (m mesh) node(name string) host { return m.add(testbed.Spec{Name: name}) }

func (m mesh) add(spec testbed.Spec) host {
	m.t.Helper()
	spec.GPS, spec.Keys = testbed.Fixed, m.keys
	return host{m.Add(spec), m.t, m.release}
}

// run runs one of today's programs, which must succeed, and returns all that it printed.
func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	path := bedtest.Command(t, program)
	cmd := exec.CommandContext(bedtest.Context(t), path, args...)
	cmd.Env = testbed.CleanEnv()
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", program, args, err, out)
	}
	return string(out)
}

func decode[T any](t *testing.T, text []byte) (value T) {
	t.Helper()
	must(t, json.Unmarshal(text, &value))
	return value
}

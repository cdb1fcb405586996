package keys

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/wire"
)

func delegated(t *testing.T, role wire.Role) (root AP, dir string, files []string) {
	dir = t.TempDir()
	err := Generate(filepath.Join(dir, "root"))
	if err == nil {
		root, err = LoadAP(filepath.Join(dir, "root"))
	}
	dir = filepath.Join(dir, "box")
	if err == nil {
		files, err = root.Delegate(dir, role, "box-1")
	}
	if err != nil {
		t.Fatal(err)
	}
	return root, dir, files
}

func TestABoxGetsOnlyWhatItsRoleNeeds(t *testing.T) {
	for _, role := range []wire.Role{wire.HomeAgent, wire.GFA, wire.Roadside} {
		root, dir, files := delegated(t, role)
		written, _ := os.ReadDir(dir)
		radio := role == wire.Roadside
		if len(written) != len(files) || slices.Contains(files, PrivateFile) || slices.Contains(files, TokenFile) || slices.Contains(files, MeshFile) != radio {
			t.Errorf("a %v got %q", role, files)
		}
		box, err := LoadBox(dir, role)
		if err != nil || box.Certificate.Name != "box-1" || !box.Root.Equal(root.AP) || (box.Mesh == root.Mesh) != radio {
			t.Errorf("a %v loads as %+v, %v", role, box.Certificate, err)
		}
		if _, err := root.Delegate(dir, role, "box-2"); !errors.Is(err, fs.ErrExist) {
			t.Errorf("writing over keys gave %v", err)
		}
	}
}

func TestMixedUpBoxKeys(t *testing.T) {
	_, other, _ := delegated(t, wire.GFA)
	for file, want := range map[string]string{BoxKeyFile: "not a pair", CertificateFile: "not from the mesh", "": "role gfa, not home-agent"} {
		_, dir, _ := delegated(t, wire.GFA)
		if file != "" {
			if err := os.Rename(filepath.Join(other, file), filepath.Join(dir, file)); err != nil {
				t.Fatal(err)
			}
		}
		if _, err := LoadBox(dir, wire.HomeAgent); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("with another's %q: %v, want %q", file, err, want)
		}
	}
	if _, err := LoadBox(t.TempDir(), wire.GFA); err == nil || !strings.Contains(err.Error(), "meshcache delegate") {
		t.Errorf("with no keys: %v", err)
	}
}

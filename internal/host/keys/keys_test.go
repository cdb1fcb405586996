package keys

import (
	"crypto/ed25519"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

var allFiles = []string{MeshFile, PublicFile, PrivateFile, TokenFile}

func generate(t *testing.T) (string, AP) {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "new", "keys")
	if err := Generate(dir); err != nil {
		t.Fatal(err)
	}
	ap, err := LoadAP(dir)
	if err != nil {
		t.Fatal(err)
	}
	return dir, ap
}

func read(t *testing.T, dir, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func write(t *testing.T, dir, name, text string) {
	t.Helper()
	if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestGenerate(t *testing.T) {
	dir, ap := generate(t)
	if _, other := generate(t); other.Mesh == ap.Mesh || other.AP.Equal(ap.AP) || other.Token == ap.Token {
		t.Error("two meshes share a key")
	}
	if got := read(t, dir, TokenFile); got != ap.Token+"\n" {
		t.Errorf("admin.token holds %q, not the bare token", got)
	}
	for _, name := range []string{MeshFile, PrivateFile, TokenFile} {
		if info, err := os.Stat(filepath.Join(dir, name)); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("%s: %v, %v", name, info, err)
		}
	}

	nodeDir := t.TempDir()
	write(t, nodeDir, MeshFile, read(t, dir, MeshFile))
	write(t, nodeDir, PublicFile, read(t, dir, PublicFile))
	node, err := LoadNode(nodeDir)
	if err != nil || node.Mesh != ap.Mesh || !ed25519.Verify(node.AP, []byte("m"), ed25519.Sign(ap.Private, []byte("m"))) {
		t.Errorf("a node's two files are not enough: %v", err)
	}
	if _, err := LoadAP(nodeDir); !errors.Is(err, fs.ErrNotExist) || !strings.Contains(err.Error(), PrivateFile) {
		t.Errorf("an AP with a node's files: got %v", err)
	}
}

func TestGenerateIsAllOrNothing(t *testing.T) {
	// createAll meets a file that appears after Generate has looked.
	raced := func(dir string) error {
		var files []file
		for _, name := range allFiles {
			files = append(files, file{name, "new", 0o600})
		}
		return createAll(dir, files)
	}
	for _, create := range []func(string) error{Generate, raced} {
		for _, name := range allFiles {
			dir := t.TempDir()
			write(t, dir, name, "old")
			if err := create(dir); !errors.Is(err, fs.ErrExist) || !strings.Contains(err.Error(), name) {
				t.Errorf("%s: got %v", name, err)
			}
			if left, _ := os.ReadDir(dir); len(left) != 1 || read(t, dir, name) != "old" {
				t.Errorf("%s: the directory changed to %v", name, left)
			}
		}
	}
}

func TestFilesSavedElsewhereReadTheSame(t *testing.T) {
	for form, save := range map[string]func(string) string{
		"BOM, CRLF": func(s string) string { return "\ufeff" + s + "\r\n" },
		"blanks":    func(s string) string { return "\n " + s + " \n\n" },
		"UTF-16":    func(s string) string { return "\xff\xfe" + strings.Join(strings.Split(s, ""), "\x00") + "\x00" },
	} {
		dir, want := generate(t)
		for _, name := range allFiles {
			write(t, dir, name, save(strings.TrimSpace(read(t, dir, name))))
		}
		if got, err := LoadAP(dir); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: the keys differ, or %v", form, err)
		}
	}
}

func TestWrongFilesAreNamedAndNotQuoted(t *testing.T) {
	other, _ := generate(t)
	mesh := meshKey.encode([keySize]byte{0xab})
	for _, c := range []struct{ name, text, want string }{
		{PublicFile, read(t, other, PrivateFile), "holds the AP's private key (ap.key), not the AP's public key"},
		{MeshFile, read(t, other, PublicFile), "holds the AP's public key (ap.pub), not the mesh key"},
		{TokenFile, mesh, "holds the mesh key (mesh.key), not the admin token"},
		{MeshFile, read(t, other, TokenFile), "does not hold the mesh key"},
		{PrivateFile, read(t, other, PrivateFile), "not a pair"},
		{MeshFile, strings.Replace(mesh, ":ab", ":ac", 1), "checksum"},
		{MeshFile, mesh[:len(mesh)-2], "72 hexadecimal digits"},
		{MeshFile, strings.Replace(mesh, "-v1", "-v2", 1), "format"},
		{MeshFile, strings.Repeat("x", fileSize+1), "limit"},
		{TokenFile, "\n", "empty"},
		{TokenFile, "hunter2", "at least 16"},
		{TokenFile, "two lines of\ntoken text", "one word"},
	} {
		dir, _ := generate(t)
		write(t, dir, c.name, c.text)
		_, err := LoadAP(dir)
		if err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), filepath.Join(dir, c.name)) {
			t.Errorf("%s: got %v, want %q", c.name, err, c.want)
		} else if strings.Contains(err.Error(), c.text[len(c.text)/2:]) {
			t.Errorf("%s: the error quotes the file: %v", c.name, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(strings.ToUpper(meshKey.encode([keySize]byte{1})))
	f.Fuzz(func(t *testing.T, line string) {
		if key, err := meshKey.decode(line); err == nil && meshKey.encode(key) != strings.ToLower(line) {
			t.Errorf("%q passed for %q", line, meshKey.encode(key))
		}
	})
}

package keys

import (
	"crypto/ed25519"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/meshcache/meshcache/internal/host/fsync"
)

type file struct {
	name string
	line string
	mode fs.FileMode
}

// Generate writes the keys of a new mesh to dir, which it creates if need be.
// It never replaces a file, and if it fails it leaves none of its own.
func Generate(dir string) error {
	seed, token := random(), random()
	public := ed25519.NewKeyFromSeed(seed[:]).Public().(ed25519.PublicKey)
	files := []file{
		{MeshFile, meshKey.encode(random()), 0o600},
		{PrivateFile, privateKey.encode(seed), 0o600},
		{PublicFile, publicKey.encode([keySize]byte(public)), 0o644},
		{TokenFile, hex.EncodeToString(token[:]), 0o600},
	}
	return createNew(dir, files)
}

func createNew(dir string, files []file) error {
	// Looking first spares a running daemon the sight of half a new set.
	for _, f := range files {
		path := filepath.Join(dir, f.name)
		if _, err := os.Lstat(path); err == nil {
			return fmt.Errorf("%s: %w; keys are never overwritten, so choose another directory", path, fs.ErrExist)
		}
	}
	return createAll(dir, files)
}

func random() (key [keySize]byte) {
	rand.Read(key[:])
	return key
}

func createAll(dir string, files []file) (err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	var created []string
	defer func() {
		if err != nil {
			for _, path := range created {
				err = errors.Join(err, os.Remove(path))
			}
		}
	}()
	for _, f := range files {
		out, err := os.OpenFile(filepath.Join(dir, f.name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, f.mode)
		if err != nil {
			return err
		}
		created = append(created, out.Name())
		_, err = out.WriteString(f.line + "\n")
		if err := errors.Join(err, out.Sync(), out.Close()); err != nil {
			return err
		}
	}
	return fsync.Path(dir)
}

// Package fsync makes what has been written survive a power cut. It touches only the paths that it is given.
package fsync

import (
	"errors"
	"os"
	"path/filepath"
)

// Path makes a file, or the names in a directory, durable.
func Path(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// WriteFile replaces a private file durably, and whole or not at all.
func WriteFile(path string, data []byte) error {
	temp := path + ".new"
	if err := os.WriteFile(temp, data, 0o600); err != nil {
		return err
	}
	if err := Path(temp); err != nil {
		return err
	}
	if err := os.Rename(temp, path); err != nil {
		return err
	}
	return Path(filepath.Dir(path))
}

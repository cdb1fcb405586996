// Package fsync makes what has been written survive a power cut. It touches only the path that it is given.
package fsync

import (
	"errors"
	"os"
)

// Path makes a file, or the names in a directory, durable.
func Path(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

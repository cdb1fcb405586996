package main

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"unicode"

	"golang.org/x/text/runes"
	"golang.org/x/text/transform"
)

// output is where get puts a body.
type output struct {
	io.Writer
	terminal bool
	commit   func() error // makes what was written final
	discard  func()       // undoes what it can, unless commit succeeded
}

func openOutput(path string, stdout io.Writer) (*output, error) {
	if path == "" || path == "-" || leadsTo(path, stdout) {
		if isTerminal(stdout) {
			w := transform.NewWriter(stdout, runes.Map(harmless))
			return &output{Writer: w, terminal: true, commit: w.Close, discard: func() {}}, nil
		}
		return &output{Writer: stdout, commit: func() error { return nil }, discard: func() {}}, nil
	}
	old, err := os.Stat(path)
	if err != nil {
		return replace(path, nil)
	}
	if old.Mode().IsRegular() {
		path, err = filepath.EvalSymlinks(path)
		if err != nil {
			return nil, err
		}
		return replace(path, old)
	}
	// A device or a pipe must not be renamed over.
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return nil, err
	}
	return &output{Writer: f, commit: f.Close, discard: func() { f.Close() }}, nil
}

// leadsTo spots /dev/stdout. Replacing the file behind it would lose what the
// shell meant to append to.
func leadsTo(path string, stdout io.Writer) bool {
	f, ok := stdout.(*os.File)
	if !ok {
		return false
	}
	named, err := os.Stat(path)
	open, openErr := f.Stat()
	return err == nil && openErr == nil && os.SameFile(named, open)
}

// replace writes beside path, and renames on commit. Old is nil for a new file.
func replace(path string, old os.FileInfo) (*output, error) {
	temp := filepath.Join(filepath.Dir(path), ".meshcache-"+rand.Text())
	f, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return nil, fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	if old != nil {
		_ = f.Chmod(old.Mode().Perm()) // a FAT card has no modes to keep
	}
	return &output{
		Writer: f,
		commit: func() error {
			if err := errors.Join(f.Sync(), f.Close()); err != nil {
				return err
			}
			return os.Rename(temp, path)
		},
		discard: func() {
			f.Close()
			os.Remove(temp)
		},
	}, nil
}

// harmless keeps a body from steering the terminal that shows it.
func harmless(r rune) rune {
	if unicode.IsControl(r) && r != '\n' && r != '\r' && r != '\t' {
		return unicode.ReplacementChar
	}
	return r
}

// Package ownfile recognises meshcache's own files, which must never become items. It goes by their
// contents where it can, so that a copy or a link is known too. It only reads.
package ownfile

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/host/textfile"
)

// headSize is how much of a file is searched.
const headSize = 64 << 10

// Kind names a kind of file to the operator. It is empty for a file that is not ours.
type Kind string

// The kinds.
const (
	Key      Kind = "a key"
	Token    Kind = "the admin token"
	Settings Kind = "a settings file"
	State    Kind = "a daemon's state"
	TrialLog Kind = "a trial log"
)

var trialLogStart = regexp.MustCompile(`^[0-9a-f]{8} \{"t":[0-9]+,"run":\{"format":`)

// Identify says which of our files the open file at path is.
// A token has no form of its own, so under another name only the one given is known.
func Identify(path string, file *os.File, token string) (Kind, error) {
	head, size, err := readHead(file)
	if err != nil {
		return "", err
	}
	path, err = filepath.Abs(path)
	if err == nil {
		path, err = filepath.EvalSymlinks(path)
	}
	if err != nil {
		return "", err
	}
	name := strings.ToLower(filepath.Base(path))
	text, _ := textfile.Decode(head) // what is no text may hold some, as a tar file does
	if contents := unpack(name, file, size); len(contents) > 0 {
		text = contents
	}
	switch {
	case keys.Within(text):
		return Key, nil
	case strings.HasPrefix(name, keys.TokenFile), token != "" && bytes.Contains(text, []byte(token)):
		return Token, nil
	case isSettings(name, text):
		return Settings, nil
	case stateStart.Match(head), isDatabase(file, head), inStateDirectory(path):
		return State, nil
	case trialLogStart.Match(text):
		return TrialLog, nil
	}
	return "", nil
}

func readHead(file *os.File) (head []byte, size int64, err error) {
	info, err := file.Stat()
	if err != nil {
		return nil, 0, err
	}
	head = make([]byte, min(info.Size(), headSize))
	n, err := file.ReadAt(head, 0)
	if errors.Is(err, io.EOF) { // it has shrunk
		err = nil
	}
	return head[:n], info.Size(), err
}

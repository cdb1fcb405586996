package ownfile

import (
	"encoding/binary"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// stateStart matches the files of a state directory that begin by saying what they are.
var stateStart = regexp.MustCompile(`^(meshcache-[a-z]+-v[0-9]+\s` +
	`|embedded-[0-9a-f]{8}\s*$` +
	`|\{\s*"format":\s*[0-9]+,\s*("pins":\s*\[|"starts":[0-9]+,"rosters":|"rosters":\["|"clock":[^,]+,\s*"served":))`)

// markedState names files of that kind, each of which shows that its directory is a daemon's.
var markedState = []string{"identity", "lease", "lineage.json", "pins.json", "range", "revision"}

// unmarkedState names the entries of a state directory that cannot be told by their contents.
var unmarkedState = []string{"cache", "database", "digests", "disks", "inbox", "mounts", "outbox", "trees", "upstream"}

// inStateDirectory looks at the entries' names too, since a user's files may share the directory.
func inStateDirectory(path string) bool {
	for ; path != filepath.Dir(path); path = filepath.Dir(path) {
		stem, suffix, _ := strings.Cut(filepath.Base(path), ".")
		ourSuffix := suffix == "" || suffix == "lock" || suffix == "crash" || strings.HasPrefix(suffix, "db")
		if ourSuffix && slices.Contains(unmarkedState, stem) && isStateDirectory(filepath.Dir(path)) {
			return true
		}
	}
	return false
}

func isStateDirectory(dir string) bool {
	has := func(name string) bool {
		info, err := os.Stat(filepath.Join(dir, name))
		return err == nil && info.Mode().IsRegular()
	}
	isMarked := func(name string) bool { return has(name) && startsAsState(filepath.Join(dir, name)) }
	return has("cache.db") && has("cache.lock") || has("database.db") && has("database.lock") ||
		slices.ContainsFunc(markedState, isMarked)
}

func startsAsState(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	head, _, _ := readHead(file) // what cannot be read does not match
	return stateStart.Match(head)
}

// Offsets in the first page of a bbolt file.
const (
	boltMagicAt    = 16
	boltPageSizeAt = 24
	boltRootAt     = 32
	boltMagic      = 0xED0CDAED
)

// formatEntry is in the bucket "meta" of every format. That bucket is small, so bbolt keeps it in the root page.
var formatEntry = regexp.MustCompile(`(?s)format\x00\x00\x00.(cache|database)`)

// isDatabase knows a cache, a database or a backup from other programs' bbolt files. It takes no lock.
func isDatabase(file io.ReaderAt, head []byte) bool {
	order := binary.NativeEndian
	if len(head) < boltRootAt+8 || order.Uint32(head[boltMagicAt:]) != boltMagic {
		return false
	}
	root := make([]byte, min(order.Uint32(head[boltPageSizeAt:]), headSize))
	_, err := file.ReadAt(root, int64(order.Uint64(head[boltRootAt:]))*int64(len(root)))
	return err != nil || formatEntry.Match(root) // a damaged one may be ours
}

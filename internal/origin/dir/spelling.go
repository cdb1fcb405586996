package dir

import (
	"io/fs"
	"os"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// A Mac stores "é" as "e" and an accent (NFD), but keyboards and links have it as one character (NFC).
// So a file has up to two keys: its path as stored, and that path composed. A stored name always wins.

// storedPath returns the path of the file or directory that key names.
func storedPath(root *os.Root, key string) string {
	if !norm.NFC.IsNormalString(key) || norm.NFD.IsNormalString(key) {
		return key
	}
	path := ""
	for part := range strings.SplitAfterSeq(key, "/") {
		if _, err := root.Lstat(path + strings.TrimSuffix(part, "/")); err != nil && unlessMissing(err) == nil {
			part = norm.NFD.String(part)
		}
		path += part
	}
	return path
}

// spellings returns the keys of an entry of the directory that has the key dir and is stored at path.
// A directory's keys end in a slash.
func spellings(dir, path string, e fs.DirEntry) (keys []string) {
	name := e.Name()
	if e.IsDir() {
		name += "/"
	}
	composed := norm.NFC.String(name)
	if dir == path || composed == name {
		keys = append(keys, dir+name)
	}
	if composed != name && norm.NFD.IsNormalString(name) && norm.NFC.IsNormalString(dir) {
		keys = append(keys, dir+composed)
	}
	return keys
}

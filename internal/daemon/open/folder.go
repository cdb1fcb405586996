package open

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/meshcache/meshcache/internal/daemon/ownfile"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/dir"
)

// folder opens PATH, or PATH?live=PATTERN,PATTERN. It refuses one that holds the AP's own directories, which is
// surely a mistake, and leaves out any other file of ours.
func folder(spec string, o Options) (origin.Origin, error) {
	path, live, hasLive := strings.Cut(spec, "?live=")
	for flag, own := range map[string]string{"--keys": o.Keys, "--state": o.State} {
		if own != "" && holds(path, own) {
			return nil, fmt.Errorf("the folder %q holds %s, which every node could then read", path, flag)
		}
	}
	options := dir.Options{
		State:    o.ownState(),
		Optional: o.mountState != "", // a disk that is away must not keep the other origins from starting
		Log:      o.Log,
		Withhold: func(path string, file *os.File) (string, error) {
			kind, err := ownfile.Identify(path, file, o.Token)
			return string(kind), err
		},
	}
	if hasLive {
		options.Live = strings.Split(live, ",")
	}
	f, err := dir.Open(path, options)
	switch {
	case err != nil:
		return nil, err
	case o.NeedsChanges:
		return dir.Watched{Folder: f}, nil
	}
	return f, nil
}

// holds reports whether path, which need not exist yet, is the directory top or is under it.
func holds(top, path string) bool {
	want, err := os.Stat(top)
	if err != nil {
		return false
	}
	path, _ = filepath.Abs(path)
	for ; ; path = filepath.Dir(path) {
		if resolved, err := filepath.EvalSymlinks(path); err == nil {
			path = resolved
		}
		if info, err := os.Stat(path); err == nil && os.SameFile(info, want) {
			return true
		}
		if path == filepath.Dir(path) {
			return false
		}
	}
}

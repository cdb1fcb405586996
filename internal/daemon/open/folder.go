package open

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/dir"
)

// folder refuses to serve the AP's own files, since ap.key would go to whoever asked.
func folder(path string, o Options) (origin.Origin, error) {
	for flag, own := range map[string]string{"--keys": o.Keys, "--state": o.State} {
		if own != "" && holds(path, own) {
			return nil, fmt.Errorf("the folder %q holds %s, which every node could then read", path, flag)
		}
	}
	if o.mountState != "" { // a disk that is away must not keep the other origins from starting
		return dir.Expect(path, o.mountState, o.Log)
	}
	return dir.Open(path, o.State, o.Log)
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

package ns3

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestMissingPackagesAreNamed(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("PATH", dir)
	if _, err := FindToolchain(); err == nil || !strings.Contains(err.Error(), "apt install g++") {
		t.Errorf("no compiler: %v", err)
	}
	// This is how g++ answers when it cannot find a library.
	if err := os.WriteFile(filepath.Join(dir, "g++"), []byte("#!/bin/sh\necho libns3-core.so\n"), 0o700); err != nil {
		t.Fatal(err)
	}
	if _, err := FindToolchain(); err == nil || !strings.Contains(err.Error(), "apt install libns3-dev") {
		t.Errorf("no ns-3: %v", err)
	}
}

func TestAFailedBuildLeavesNothing(t *testing.T) {
	cache := t.TempDir()
	t.Setenv("XDG_CACHE_HOME", cache)
	if _, err := (Toolchain{compiler: "false"}).Build(t.Context()); err == nil || !strings.Contains(err.Error(), "ns-3.37") {
		t.Errorf("got %v", err)
	}
	if left, err := os.ReadDir(filepath.Join(cache, "meshcache")); err != nil || len(left) > 0 {
		t.Errorf("left %v, %v", left, err)
	}
}

// Package version names the build that is running. It touches nothing outside itself.
package version

import "runtime/debug"

// release is set by packagers, with
// -ldflags "-X github.com/meshcache/meshcache/internal/host/version.release=v1.2.3".
var release string

// String returns the release, else the version that the Go toolchain derived
// from the module or its repository, else "devel".
func String() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}

package demo

import (
	"context"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// sampleLimit keeps the file's trip over four hops to a few seconds.
const sampleLimit = 512 << 10

// file is something real to send through the mesh.
type file struct {
	key, about string
	body       []byte
}

// findFile takes Go's time zone database or, without Go, a part of this program.
func findFile(ctx context.Context) (file, error) {
	if root, err := exec.CommandContext(ctx, "go", "env", "GOROOT").Output(); err == nil {
		body, err := os.ReadFile(filepath.Join(strings.TrimSpace(string(root)), "lib", "time", "zoneinfo.zip"))
		if err == nil && len(body) <= sampleLimit {
			return file{"zoneinfo.zip", "Go's time zone database", body}, nil
		}
	}
	program, err := os.Open("/proc/self/exe")
	if err != nil {
		return file{}, err
	}
	defer program.Close()
	body, err := io.ReadAll(io.LimitReader(program, sampleLimit))
	return file{"meshlab.part", "the first part of this program", body}, err
}

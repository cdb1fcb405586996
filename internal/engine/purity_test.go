package engine_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// The simulator proves something only while the protocol has no way to the world but the engine's owner.
func TestTheProtocolTouchesNothingOutsideItself(t *testing.T) {
	forbidden := regexp.MustCompile(`"(os|syscall|sync|sync/atomic|crypto/rand|log|log/slog|net/http)"` +
		`|\btime\.(Now|Since|Until|After|AfterFunc|Sleep|NewTimer|NewTicker)\(` +
		`|[^.\w]rand\.(N|(Int|Uint|Float|Perm|Shuffle)\w*)\(|\n\s*go (func|[\w.]+)\(`)
	for _, pkg := range strings.Fields("boot item geo fresh wire seal link gpsce transfer cache schemes engine roadside") {
		files, _ := filepath.Glob(filepath.Join("..", pkg, "*.go"))
		if len(files) == 0 {
			t.Errorf("there is no package %s", pkg)
		}
		for _, file := range files {
			source, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			if found := forbidden.Find(source); found != nil && !strings.HasSuffix(file, "_test.go") {
				t.Errorf("%s uses %s", file, found)
			}
		}
	}
}

package revision

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestNumbersRiseAcrossRestarts(t *testing.T) {
	state := filepath.Join(t.TempDir(), "new")
	var last uint64
	for _, draws := range []int{1, 0, block + 1, 1} {
		c, err := Open(state)
		if err != nil {
			t.Fatal(err)
		}
		for range draws {
			n, err := c.Next()
			if err != nil || n <= last || n != c.Last() {
				t.Fatalf("after %d came %d, %v", last, n, err)
			}
			last = n
		}
	}
	if err := os.WriteFile(filepath.Join(state, "revision"), []byte("rubbish"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Open(state); err == nil || !strings.Contains(err.Error(), state) {
		t.Errorf("a garbled file: got %v", err)
	}
}

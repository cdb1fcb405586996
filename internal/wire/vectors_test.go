package wire

import (
	"encoding/hex"
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite testdata/vectors.txt")

// Released nodes send these bytes. A sample may be added, but none may change.
func TestVectors(t *testing.T) {
	var b strings.Builder
	for _, m := range samples() {
		fmt.Fprintf(&b, "%v %s\n", m.kind(), hex.EncodeToString(Append(nil, m)))
		if s, ok := m.(Signed); ok {
			fmt.Fprintf(&b, "statement %s\n", hex.EncodeToString(Statement(s)))
		}
	}
	for _, p := range samplePackets() {
		fmt.Fprintf(&b, "packet %s\n", hex.EncodeToString(p.Append(nil)))
	}
	fmt.Fprintf(&b, "statement %s\n", hex.EncodeToString(Statement(sampleProof())))
	fmt.Fprintf(&b, "statement %s\n", hex.EncodeToString(Statement(sampleCertificate())))

	const path = "testdata/vectors.txt"
	if *update {
		if err := os.WriteFile(path, []byte(b.String()), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	released, err := os.ReadFile(path)
	if err != nil || len(released) == 0 {
		t.Fatalf("no vectors: %v", err)
	}
	for line := range strings.Lines(string(released)) {
		if !strings.Contains(b.String(), line) {
			t.Errorf("no sample encodes to %.120s", line)
		}
	}
}

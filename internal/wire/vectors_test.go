package wire

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite testdata/vectors.txt")

// The file is for other implementations, and shows any change of format in a diff.
func TestVectors(t *testing.T) {
	var b strings.Builder
	for _, m := range samples() {
		fmt.Fprintf(&b, "%v %x\n", m.kind(), Append(nil, m))
	}
	for _, p := range samplePackets() {
		fmt.Fprintf(&b, "packet %x\n", p.Append(nil))
	}
	for _, s := range sampleStatements() {
		fmt.Fprintf(&b, "statement %x\n", Statement(s))
	}
	fmt.Fprintf(&b, "manifest %x\n", AppendManifest(nil, []Ref{sampleLayout().Root}))
	for _, m := range backhaulSamples() {
		fmt.Fprintf(&b, "backhaul %x\n", EncodeBackhaul(m))
	}

	const path = "testdata/vectors.txt"
	if *update {
		if err := os.WriteFile(path, []byte(b.String()), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	stored, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	got, want := strings.Split(b.String(), "\n"), strings.Split(string(stored), "\n")
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Fatalf("line %d is now %.200s; if that is meant, run with -update", i+1, got[i])
		}
	}
	if len(got) != len(want) {
		t.Errorf("there are %d lines, and the file has %d", len(got), len(want))
	}
}

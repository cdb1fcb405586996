package seal

import (
	"bytes"
	"encoding/hex"
	"os"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/wire"
)

// readVectors reads lines of a name and some hex.
func readVectors(t *testing.T, path string) map[string][]byte {
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	v := map[string][]byte{}
	for line := range strings.Lines(string(text)) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), " ")
		v[name], err = hex.DecodeString(value)
		if err != nil {
			t.Fatal(err)
		}
	}
	return v
}

// The vector was sealed with Node's crypto module, from the words of docs/reference/wire.md.
func TestAFrameSealedByAnotherImplementation(t *testing.T) {
	v := readVectors(t, "testdata/frame.txt")
	mesh, from, to := Key(v["mesh-key"]), wire.Addr(v["source"]), wire.Addr(v["destination"])
	h, p, err := Peek(mesh, from, to, v["frame"])
	hello := wire.Append(nil, &wire.Hello{})
	if err != nil || !bytes.Equal(p.Append(nil), v["packet"]) || !bytes.Equal(p.Messages, hello) {
		t.Fatalf("opened %+v, %v", p, err)
	}
	if got := NewCipher(mesh, from, h.Index).Seal(to, h.Counter, &p); !bytes.Equal(got, v["frame"]) {
		t.Errorf("sealed %x", got)
	}
}

// Release 634138c signed and encoded these, as a cache holds them. They are never made again.
func TestProofsThatAReleaseStoredStillVerify(t *testing.T) {
	v := readVectors(t, "testdata/released.txt")
	for _, name := range []string{"promises", "delegated", "absent"} {
		p, err := wire.ParseProof(v[name])
		if err != nil || !passes(v["ap-key"], &p) || p.Key != "tiles/é" || p.Version != 300 || p.Position.Known() {
			t.Errorf("%s: got %+v, %v", name, p, err)
		}
		p.Position.Database = 1
		if passes(v["ap-key"], &p) {
			t.Errorf("%s: a member can give it a position", name)
		}
	}
	p, l, err := wire.ParseProven(v["with-layout"])
	answer, ok := VerifyAck(Verifier{Root: v["ap-key"]}, &wire.Ack{Proof: &p, Layout: &l}, p.Meta)
	if err != nil || !ok || answer.Layout.Value().Root.Size != 900 {
		t.Errorf("got %+v, %v", l, err)
	}
}

package seal

import (
	"bytes"
	"encoding/hex"
	"os"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/wire"
)

// The vector was sealed with OpenSSL, from the words of docs/reference/wire.md.
func TestAFrameSealedByAnotherImplementation(t *testing.T) {
	text, err := os.ReadFile("testdata/frame.txt")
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
	mesh, from, to := Key(v["mesh-key"]), wire.Addr(v["source"]), wire.Addr(v["destination"])
	h, p, err := Peek(mesh, from, to, v["frame"])
	if err != nil || !bytes.Equal(p.Append(nil), v["packet"]) || !bytes.Equal(p.Messages, wire.Append(nil, &wire.Hello{})) {
		t.Fatalf("opened %+v, %v", p, err)
	}
	if got := NewCipher(mesh, from, h.Index).Seal(to, h.Counter, &p); !bytes.Equal(got, v["frame"]) {
		t.Errorf("sealed %x", got)
	}
}

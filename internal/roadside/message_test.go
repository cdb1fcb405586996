package roadside

import (
	"bytes"
	"encoding/hex"
	"reflect"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/item"
	"github.com/meshcache/meshcache/internal/transfer"
	"github.com/meshcache/meshcache/internal/wire"
)

var sampleBlock = blockID{transfer.Body{Key: "k", Hash: item.Hash{1}, Size: blockLen + 2}, 1}

// Released boxes send these bytes. A sample may be added, but none may change.
var samples = []struct {
	message
	hex string
}{
	{&welcome{7, []byte("{}")}, "0107027b7d"},
	{&ping{300}, "02ac02"},
	{&pong{1, wire.Stamp{Epoch: 2, At: 3}}, "03010203"},
	{&air{via: 1, ticket: 2, msg: &wire.PolicyRequest{Nonce: 3}}, "040102000c070a0000000000000000000300"},
	{&fetch{sampleBlock}, "05016b010000000000000000000000000000000000000000000000000000000000000082d00501"},
	{&block{sampleBlock, []byte("ab")}, "06016b010000000000000000000000000000000000000000000000000000000000000082d00501026162"},
	{&location{wire.Addr{5: 9}, true}, "0700000000000901"},
	{&report{1, wire.Stamp{Epoch: 2, At: 3}, []notice{{4, []wire.Addr{{5}}}, {key: 6}}}, "080102030204010500000000000600"},
}

func TestMessages(t *testing.T) {
	for _, s := range samples {
		data := encode(s.message)
		if got := hex.EncodeToString(data); got != s.hex {
			t.Errorf("%s is %s, want %s", label(s.message), got, s.hex)
		}
		if got, err := decode(append(bytes.Clone(data), "a later field"...)); err != nil || !reflect.DeepEqual(got, s.message) {
			t.Errorf("%s came back as %+v, %v", label(s.message), got, err)
		}
		for n := range len(data) {
			if _, err := decode(data[:n]); err == nil {
				t.Errorf("%d bytes of %s were taken for the whole", n, label(s.message))
			}
		}
	}
	if m, err := decode([]byte{99, 1}); m != nil || err != nil {
		t.Errorf("an unknown kind gave %v, %v", m, err)
	}
}

func TestABriefAckCrossesTheWiresWhole(t *testing.T) {
	proof := &wire.Proof{Meta: item.Meta{Key: "k", Version: 1, Size: 1}, Stamp: wire.Stamp{Epoch: 1, At: time.Second}}
	sent := &air{msg: &wire.Ack{Brief: true, Proof: proof}}
	if got, err := decode(encode(sent)); err != nil || !reflect.DeepEqual(got, sent) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestABlockMustLieInItsBody(t *testing.T) {
	past := sampleBlock
	past.index++
	for _, m := range []message{&fetch{past}, &block{sampleBlock, []byte("abc")}} {
		if _, err := decode(encode(m)); err == nil {
			t.Errorf("%+v was accepted", m)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, s := range samples {
		f.Add(encode(s.message))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		m, _ := decode(data)
		if m == nil {
			return
		}
		once := encode(m)
		if again, err := decode(once); err != nil || !bytes.Equal(encode(again), once) {
			t.Fatalf("%s does not survive a second trip: %v", Describe(data, wire.Addr.String), err)
		}
	})
}

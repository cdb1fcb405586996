package wire

import (
	"bytes"
	"encoding/hex"
	"reflect"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
)

var sampleBlock = BlockID{Key: "k", Hash: item.Hash{1}, Size: BlockLen + 2, Index: 1}

// Released boxes send these bytes. A sample may be added, but none may change.
var backhaulSamples = []struct {
	message BackhaulMessage
	hex     string
}{
	{&Welcome{7, []byte("{}")}, "0107027b7d"},
	{&Ping{300}, "02ac02"},
	{&Pong{1, Stamp{Epoch: 2, At: 3}}, "03010203"},
	{&Tunnel{Via: 1, Ticket: 2, Message: &PolicyRequest{Nonce: 3}}, "040102000c070a0000000000000000000300"},
	{&Fetch{sampleBlock}, "05016b010000000000000000000000000000000000000000000000000000000000000082d00501"},
	{&Block{sampleBlock, []byte("ab")}, "06016b010000000000000000000000000000000000000000000000000000000000000082d00501026162"},
	{&Location{Addr{5: 9}, true}, "0700000000000901"},
	{&Notices{1, Stamp{Epoch: 2, At: 3}, []Notice{{4, []Addr{{5}}}, {Key: 6}}}, "080102030204010500000000000600"},
}

func TestBackhaulMessages(t *testing.T) {
	for _, s := range backhaulSamples {
		data := EncodeBackhaul(s.message)
		if got := hex.EncodeToString(data); got != s.hex {
			t.Errorf("%T is %s, want %s", s.message, got, s.hex)
		}
		if got, err := ParseBackhaul(append(bytes.Clone(data), "a later field"...)); err != nil || !reflect.DeepEqual(got, s.message) {
			t.Errorf("%T came back as %+v, %v", s.message, got, err)
		}
		for n := range len(data) {
			if _, err := ParseBackhaul(data[:n]); err == nil {
				t.Errorf("%d bytes of %T were taken for the whole", n, s.message)
			}
		}
	}
	if m, err := ParseBackhaul([]byte{99, 1}); m != nil || err != nil {
		t.Errorf("an unknown kind gave %v, %v", m, err)
	}
}

func TestABriefAckCrossesTheWiresWhole(t *testing.T) {
	proof := &Proof{Meta: item.Meta{Key: "k", Version: 1, Size: 1}, Stamp: Stamp{Epoch: 1, At: time.Second}}
	sent := &Tunnel{Message: &Ack{Brief: true, Proof: proof}}
	if got, err := ParseBackhaul(EncodeBackhaul(sent)); err != nil || !reflect.DeepEqual(got, sent) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestABlockMustLieInItsBody(t *testing.T) {
	past := sampleBlock
	past.Index++
	for _, m := range []BackhaulMessage{&Fetch{past}, &Block{sampleBlock, []byte("abc")}} {
		if _, err := ParseBackhaul(EncodeBackhaul(m)); err == nil {
			t.Errorf("%+v was accepted", m)
		}
	}
}

func FuzzParseBackhaul(f *testing.F) {
	for _, s := range backhaulSamples {
		f.Add(EncodeBackhaul(s.message))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		m, _ := ParseBackhaul(data)
		if m == nil {
			return
		}
		once := EncodeBackhaul(m)
		if again, err := ParseBackhaul(once); err != nil || !bytes.Equal(EncodeBackhaul(again), once) {
			t.Fatalf("%+v does not survive a second trip: %v", m, err)
		}
	})
}

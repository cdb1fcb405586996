package wire

import (
	"bytes"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
)

var sampleBlock = BlockID{Key: "k", Hash: item.Hash{1}, Size: BlockLen + 2, Index: 1}

func backhaulSamples() []BackhaulMessage {
	return []BackhaulMessage{
		&Welcome{7, []byte("{}")},
		&Ping{300},
		&Pong{1, Stamp{Epoch: 2, At: 3}},
		&Tunnel{Via: 1, Ticket: 2, Message: &PolicyRequest{Nonce: 3}},
		&Tunnel{Message: &Ack{Proof: &Proof{Meta: item.Meta{Key: "k", Size: 2}}}, FirstBlock: []byte("ab")},
		&Fetch{sampleBlock},
		&Block{sampleBlock, []byte("ab")},
		&Location{Addr{5: 9}, true},
		&Notices{1, Stamp{Epoch: 2, At: 3}, []Notice{{4, []Addr{{5}}}, {Key: 6}}},
	}
}

func TestBackhaulMessages(t *testing.T) {
	kinds := map[byte]bool{}
	for _, m := range backhaulSamples() {
		wantExact(t, EncodeBackhaul(m), m, ParseBackhaul)
		kinds[m.backhaulKind()] = true
	}
	for _, unknown := range []byte{0, byte(len(kinds) + 1)} {
		if _, err := ParseBackhaul([]byte{unknown}); err == nil || !strings.Contains(err.Error(), "no message of") {
			t.Errorf("kind %d has no sample, and gave %v", unknown, err)
		}
	}
}

func TestATunnelCarriesAnyMessage(t *testing.T) {
	for _, m := range samples() {
		if ack, ok := m.(*Ack); !ok || !ack.Brief {
			sent := &Tunnel{Message: m}
			wantExact[BackhaulMessage](t, EncodeBackhaul(sent), sent, ParseBackhaul)
		}
	}
}

func TestABriefAckCrossesTheWiresWhole(t *testing.T) {
	proof := &Proof{Meta: item.Meta{Key: "k", Version: 1, Size: 1}, Stamp: Stamp{Epoch: 1, At: time.Second}}
	sent := &Tunnel{Message: &Ack{Brief: true, Proof: proof}}
	if got, err := ParseBackhaul(EncodeBackhaul(sent)); err != nil || !reflect.DeepEqual(got, sent) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestBadBackhaulMessagesAreRefused(t *testing.T) {
	past := sampleBlock
	past.Index++
	tunnel := func(flags byte, inner ...Message) []byte {
		var messages []byte
		for _, m := range inner {
			messages = Append(messages, m)
		}
		return slices.Concat([]byte{4, 0, 0, flags, byte(len(messages))}, messages, []byte{0})
	}
	long := &Tunnel{Message: &Hello{}, FirstBlock: make([]byte, BlockLen+1)}
	many := &Notices{List: make([]Notice, MaxBackhaulMessage/2)}
	for problem, b := range map[string][]byte{
		"no body has such a block": EncodeBackhaul(&Fetch{past}),
		"the wrong length":         EncodeBackhaul(&Block{sampleBlock, []byte("abc")}),
		"past the limit":           EncodeBackhaul(long),
		"a message of":             EncodeBackhaul(many),
		"want one message":         tunnel(0, &Hello{}, &Hello{}),
		"cannot be made brief":     tunnel(1, &Hello{}),
		"is not whole":             tunnel(0, &Ack{Brief: true, Proof: &Proof{}}),
	} {
		_, err := ParseBackhaul(b)
		wantMalformed(t, err, problem)
	}
}

func FuzzParseBackhaul(f *testing.F) {
	for _, m := range backhaulSamples() {
		f.Add(EncodeBackhaul(m))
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

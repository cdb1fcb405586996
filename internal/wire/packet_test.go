package wire

import (
	"bytes"
	"errors"
	"math"
	"reflect"
	"testing"
	"time"
)

func TestPacketRoundTrip(t *testing.T) {
	for _, p := range samplePackets() {
		b := p.Append(nil)
		if got, err := ParsePacket(b); err != nil || !reflect.DeepEqual(got, p) {
			t.Errorf("got %+v, %v; want %+v", got, err, p)
		}
		for n := range len(b) - len(p.Messages) {
			if _, err := ParsePacket(b[:n]); !errors.Is(err, ErrMalformed) {
				t.Errorf("%+v cut to %d bytes: got %v", p, n, err)
			}
		}
		_, err := ParsePacket(append([]byte{b[0] | 0x80, 1}, b[1:]...)) // an eighth flag
		wantMalformed(t, err, "past the limit")
	}
}

func TestBadPacketsAreRefused(t *testing.T) {
	for problem, b := range map[string][]byte{
		"a timing, and none":   (&Packet{Timing: Timing{Backlogged: true}}).Append(nil),
		"past the limit of 32": (&Packet{HasReceipt: true, Receipt: Receipt{Bitmap: make([]byte, 33)}}).Append(nil),
		"a numbered packet":    (&Packet{Challenge: &Challenge{}, Reliable: true}).Append(nil),
		"past its last field":  Append((&Packet{Challenge: &Challenge{}}).Append(nil), &Hello{}),
	} {
		_, err := ParsePacket(b)
		wantMalformed(t, err, problem)
	}
}

func TestStatedSizes(t *testing.T) {
	piece := Append(nil, &Reply{Index: maxPieces - 1, FromAP: true, Hops: MaxHops, Data: make([]byte, PieceLen)})
	p := Packet{Reliable: true, AckNow: true, HasReceipt: true, Timing: Timing{PerFrame: time.Second}, Messages: piece}
	size := len(p.Append(nil))
	if size+Overhead > 1500 {
		t.Errorf("a full reply with a receipt is a frame of %d bytes", size+Overhead)
	}
	if got := size - len(piece); got != PacketLen+ReceiptLen {
		t.Errorf("the link's fields take %d bytes, not %d", got, PacketLen+ReceiptLen)
	}
	f := &Fragment{Index: MaxFragments - 1, Count: MaxFragments, Data: make([]byte, 1<<14)}
	if got := len(Append(nil, f)) - len(f.Data); got > FragmentLen {
		t.Errorf("a fragment adds %d bytes", got)
	}
	for size, want := range map[int64]int{0: 0, 1: 1, PieceLen: 1, PieceLen + 1: 2} {
		if got := Pieces(size); got != want {
			t.Errorf("%d bytes are %d pieces, want %d", size, got, want)
		}
	}
}

func frameOf(h Header, size int) []byte {
	return append(h.Append(nil), make([]byte, size-HeaderLen)...)
}

func TestHeader(t *testing.T) {
	h := Header{Length: 40, Index: Index{1, 7: 8}, Counter: math.MaxUint32}
	padded := frameOf(h, 46)
	for n := range len(padded) + 1 {
		got, err := ParseHeader(padded[:n])
		if n < h.Length && !errors.Is(err, ErrTruncated) || n >= h.Length && (err != nil || got != h) {
			t.Errorf("%d bytes of %d: got %+v, %v", n, h.Length, got, err)
		}
	}
	if _, err := ParseHeader(frameOf(Header{Length: Overhead - 1}, 46)); !errors.Is(err, ErrTruncated) {
		t.Errorf("a length with no room for the MAC: got %v", err)
	}
	if _, err := ParseHeader([]byte{Version + 1}); !errors.Is(err, ErrVersion) {
		t.Errorf("another version: got %v", err)
	}
}

func FuzzParseHeader(f *testing.F) {
	f.Add(frameOf(Header{Length: 40, Counter: 1}, 46))
	f.Fuzz(func(t *testing.T, b []byte) {
		h, err := ParseHeader(b)
		if err == nil && (h.Length < Overhead || h.Length > len(b) || !bytes.Equal(h.Append(nil), b[:HeaderLen])) {
			t.Fatalf("got %+v", h)
		}
	})
}

func FuzzParsePacket(f *testing.F) {
	for _, p := range samplePackets() {
		f.Add(p.Append(nil))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		p, err := ParsePacket(b)
		if err != nil {
			return
		}
		if again, err := ParsePacket(p.Append(nil)); err != nil || !reflect.DeepEqual(again, p) {
			t.Fatalf("%+v became %+v, %v", p, again, err)
		}
	})
}

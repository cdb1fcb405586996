package wire

import (
	"encoding/binary"
	"errors"
)

// Version is the first byte of every frame.
const Version = 2

// FannedOut takes the place of Version in a broadcast that is sent as a unicast
// to each neighbour. The frame is sealed as the broadcast that it stands for.
const FannedOut = 0x80 | Version

// The sizes of what sealing adds to a frame.
const (
	HeaderLen = 15
	MACLen    = 16
	Overhead  = HeaderLen + MACLen
)

// Errors of ParseHeader.
var (
	ErrVersion   = errors.New("the frame is of another version")
	ErrTruncated = errors.New("the frame is cut short")
)

// Index names one run of one sender. A counter never repeats under an index.
type Index [8]byte

// Header is the part of a frame that travels in the clear.
type Header struct {
	Length  int // of the whole frame: real Ethernet pads short ones
	Index   Index
	Counter uint32
}

// Append writes h.
func (h Header) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint16(append(b, Version), uint16(h.Length))
	return binary.BigEndian.AppendUint32(append(b, h.Index[:]...), h.Counter)
}

// ParseHeader reads the header of frame, and checks that the rest is there.
func ParseHeader(frame []byte) (Header, error) {
	if len(frame) > 0 && frame[0] != Version {
		return Header{}, ErrVersion
	}
	if len(frame) < Overhead {
		return Header{}, ErrTruncated
	}
	h := Header{
		Length:  int(binary.BigEndian.Uint16(frame[1:])),
		Index:   Index(frame[3:11]),
		Counter: binary.BigEndian.Uint32(frame[11:]),
	}
	if h.Length < Overhead || h.Length > len(frame) {
		return Header{}, ErrTruncated
	}
	return h, nil
}
